// Saves a figure's picture or its numbers. It is part of the report's one file, so it imports nothing.

for (const figure of document.querySelectorAll("figure")) {
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      const picture = button.dataset.format === "SVG" && /** @type {Element | undefined} */ (figure.querySelector("svg")?.cloneNode(true));
      // A saved picture is for paper, so it loses its dark colours.
      if (picture) picture.querySelector("style")?.remove();
      const text = picture ? new XMLSerializer().serializeToString(picture) : figure.querySelector("template")?.content.textContent;
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([text ?? ""], { type: picture ? "image/svg+xml" : "text/csv" }));
      link.download = `${figure.dataset.name}.${picture ? "svg" : "csv"}`;
      link.click();
    });
  }
}
