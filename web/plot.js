// Line plots, drawn by plotly.js. The library is large, so it is fetched only when the first plot is asked for.

/**
 * A number picks a colour and a dash, counting from 0. "unprocessed" is grey and dotted, "before" is dashed, and
 * "points" marks each value.
 * @typedef {number | "unprocessed" | "before" | "points"} Style
 *
 * @typedef {object} Series
 * @property {string} name Plain text.
 * @property {number[]} x
 * @property {(number | null)[]} y A null leaves a gap.
 * @property {Style} [style] By default, the series' place in its plot.
 *
 * @typedef {object} Plot
 * @property {[string, string]} labels Of x and y, with their units: "frequency, Hz".
 * @property {boolean} isLogarithmic Whether x is.
 * @property {[number, number]} [range] Of y. By default it fits the values.
 * @property {Series[]} series
 *
 * @typedef {object} Plotly The part of the library that is used here.
 * @property {(element: HTMLElement, traces: object[], layout: object, options: object) => Promise<unknown>} react
 * @property {(element: HTMLElement) => void} purge
 * @property {(element: HTMLElement, change: object) => Promise<unknown>} relayout
 * @property {{ hover: (element: HTMLElement, place: object) => void, unhover: (element: HTMLElement) => void }} Fx
 */

const DASHES = ["solid", "9px,3px", "4px,2px", "10px,2px,2px,2px", "14px,4px", "6px,4px"];
const OPTIONS = { displayModeBar: false, showTips: false, doubleClick: "reset" };
/** A narrower plot has room for only two numbers in each decade. */
const WIDE_PIXELS = 420;
const SPARSE_TICKS = [1, 10, 100, 1e3, 1e4, 1e5].flatMap((decade) => [decade, 3 * decade]);
/** @type {Record<string, number>} */
const STEPS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };
const dark = matchMedia("(prefers-color-scheme: dark)");

/** What each element shows, so that it can be drawn again at another size or in other colours.
 * @type {Map<HTMLElement, Plot>} */
const plots = new Map();
const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => render(/** @type {HTMLElement} */ (target))));
dark.addEventListener("change", () => plots.forEach((_, element) => render(element)));

/** @type {Promise<Plotly | null> | null} */
let library = null;

/** Gives null if the host did not deliver it. The next plot then asks again. */
function load() {
  library ??= new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: "/plotly.js" });
    script.onload = () => resolve(Reflect.get(window, "Plotly"));
    script.onerror = () => resolve((library = null));
    document.head.append(script);
  });
  return library;
}

/** Plotly reads tags and entities in every text.
 * @param {string} text
 */
function escaped(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** @param {string} name Of a variable in style.css. */
function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** @param {Style} style */
function stroke(style) {
  if (style === "unprocessed") return { color: colour("muted"), dash: "2px,3px", width: 1.5 };
  if (style === "before") return { color: colour("curve-2"), dash: "6px,3px", width: 1.5 };
  const index = style === "points" ? 0 : style % DASHES.length;
  return { color: colour(`curve-${index + 1}`), dash: DASHES[index], width: 2 };
}

/**
 * @param {Series} series
 * @param {number} index
 */
function trace({ name, x, y, style }, index) {
  const mode = style === "points" || x.length === 1 ? "lines+markers" : "lines";
  return { type: "scatter", mode, name: escaped(name), x, y, line: stroke(style ?? index) };
}

/**
 * @param {HTMLElement} element
 * @param {Plot} plot
 */
function layout(element, { labels, isLogarithmic, range, series }) {
  const axis = (/** @type {string} */ label) => ({
    title: { text: escaped(label), standoff: 6, font: { size: 12 } },
    gridcolor: colour("line"),
    zerolinecolor: colour("edge"),
    automargin: true,
  });
  const ticks = element.clientWidth < WIDE_PIXELS ? { tickvals: SPARSE_TICKS, ticktext: SPARSE_TICKS.map((value) => (value < 1000 ? String(value) : `${value / 1000}k`)) } : { dtick: "D2" };
  // A few whole numbers get no ticks between them.
  const isCount = series.every(({ x }) => x.every((value) => Number.isInteger(value) && value - x[0] < 8));
  const logarithmic = { type: "log", ...ticks, tickformat: "~s", hoverformat: ".0f", tickangle: 0 };
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: 44, r: 12, t: 8, b: 40 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: "system-ui, sans-serif", size: 12, color: colour("muted") },
    xaxis: { ...axis(labels[0]), zeroline: false, spikethickness: -2, spikecolor: colour("edge"), ...(isLogarithmic ? logarithmic : isCount && { dtick: 1 }) },
    yaxis: { ...axis(labels[1]), hoverformat: ".1f", ...(range && { range: [...range] }) },
    showlegend: series.length > 1,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", font: { size: 11, color: colour("ink") } },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("ink") }, namelength: 32 },
    // A finger on a plot must still scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    // While this stays the same, new values keep the user's zoom.
    uirevision: labels.join(),
  };
}

/** @param {HTMLElement} element */
async function render(element) {
  const plotly = await load();
  const plot = plots.get(element);
  if (!plotly || !plot) return;
  if (!element.isConnected) {
    plots.delete(element);
    sizes.unobserve(element);
    plotly.purge(element);
  } else if (element.clientWidth > 0) {
    await plotly.react(element, plot.series.map(trace), layout(element, plot), OPTIONS);
    // A read-out that is open would keep the old values.
    plotly.Fx.unhover(element);
  }
}

/** Lets the keyboard do what the pointer does. The values at the cursor are also given to a screen reader.
 * @param {HTMLElement} element
 */
function takeKeys(element) {
  const readout = element.appendChild(document.createElement("output"));
  let [cursor, zoom] = [-1, 1];
  Object.assign(element, { tabIndex: 0, role: "application", ariaRoleDescription: "plot" });
  element.addEventListener("blur", async () => element.querySelector(".hoverlayer > *") && (await load())?.Fx.unhover(element));
  element.addEventListener("keydown", async (event) => {
    const { key, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey || !(key in STEPS || key === "+" || key === "-")) return;
    event.preventDefault();
    const [plotly, plot] = [await load(), plots.get(element)];
    if (!plotly || !plot?.series[0]?.x.length) return;
    const { x } = plot.series[0];
    cursor = Math.min(Math.max(cursor + (STEPS[key] ?? 0), 0), x.length - 1);
    zoom = Math.min(Math.max(key === "+" ? 2 * zoom : key === "-" ? zoom / 2 : zoom, 1), x.length);
    const [first, at, last] = [x[0], x[cursor], x[x.length - 1]].map((value) => (plot.isLogarithmic ? Math.log10(value) : value));
    const range = [at - (at - first) / zoom, at + (last - at) / zoom];
    await plotly.relayout(element, zoom > 1 ? { "xaxis.range": range } : { "xaxis.autorange": true });
    plotly.Fx.hover(element, { xval: x[cursor] });
    const values = plot.series.map((own) => `${own.name} ${own.y[own.x.indexOf(x[cursor])]?.toFixed(1) ?? "none"}`);
    readout.textContent = `${plot.labels[0]} ${Number(x[cursor].toPrecision(3))}: ${values.join(", ")}`;
  });
}

/** Draws a plot in an element of the page, in place of its last one. It follows the element's size, and light and dark.
 * Pointing reads values, dragging zooms in, and a double click zooms out. The arrow keys read values too, and + and - zoom.
 * @param {HTMLElement} element
 * @param {Plot} plot
 * @returns {Promise<void>}
 */
export function draw(element, plot) {
  element.classList.add("plot");
  element.ariaLabel = `${plot.labels[1]} against ${plot.labels[0]}. The arrow keys read values, and + and - zoom.`;
  if (element.role !== "application") takeKeys(element);
  if (!plots.has(element)) sizes.observe(element);
  plots.set(element, plot);
  return render(element);
}
