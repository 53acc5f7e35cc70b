//! What all maps share: the floor's frame and axes, and the key to their colours.

use soundzone_design::room::Point;

use super::{
    figure::{WIDTH, fitted, opening},
    plot::ticks,
};

/// The most that the floor takes up, and where it starts.
const AREA: [f64; 2] = [320.0, 300.0];
const KEY_COLUMNS: usize = 2;
const KEY_LINE: f64 = 17.0;
pub const ORIGIN: [f64; 2] = [46.0, 30.0];

/// The colours run over the range in steps.
pub struct Scale {
    pub range: [f32; 2],
    pub unit: &'static str,
    /// Ordered by lightness, or else blue below the middle and red above.
    pub is_ordered: bool,
}

impl Scale {
    pub const STEPS: usize = 16;

    pub fn step(&self, value: f32) -> usize {
        (((value - self.range[0]) / (self.range[1] - self.range[0]) * Self::STEPS as f32) as usize).min(Self::STEPS - 1)
    }

    pub fn colour(&self, step: usize) -> String {
        // The palest are left out, so that the middle is an edge.
        let signed = || {
            colorous::RED_BLUE
                .eval_rational(Self::STEPS + 3 - step - if step < Self::STEPS / 2 { 0 } else { 4 }, Self::STEPS + 4)
        };
        format!("#{:x}", if self.is_ordered { colorous::VIRIDIS.eval_rational(step, Self::STEPS) } else { signed() })
    }
}

pub struct Plan {
    pub svg: String,
    /// Both in metres.
    corner: [f64; 2],
    size: [f64; 2],
    /// The picture's units in a metre.
    pub scale: f64,
    /// Text that stands in columns below the floor.
    key: Vec<String>,
}

impl Plan {
    pub fn new(title: &str, bounds: [[f64; 2]; 2]) -> Self {
        Self::with_key(title, bounds, Vec::new())
    }

    pub fn with_key(title: &str, [corner, size]: [[f64; 2]; 2], key: Vec<String>) -> Self {
        let mut plan =
            Self { svg: String::new(), key, corner, size, scale: (AREA[0] / size[0]).min(AREA[1] / size[1]) };
        let ([width, depth], [left, top]) = (plan.extent(), ORIGIN);
        plan.svg = opening(title, plan.height());
        plan.svg += &format!(
            "<rect class=\"floor\" x=\"{left}\" y=\"{top}\" width=\"{width:.1}\" height=\"{depth:.1}\" fill=\"#eee\"/>"
        );
        plan
    }

    pub fn extent(&self) -> [f64; 2] {
        self.size.map(|metres| metres * self.scale)
    }

    fn height(&self) -> f64 {
        self.key_top() + KEY_LINE * self.key.len().div_ceil(KEY_COLUMNS) as f64
    }

    fn key_top(&self) -> f64 {
        (ORIGIN[1] + self.bar_height() + 40.0).round()
    }

    /// Where the floor's point (0, 0) lies, and how far a metre reaches, as shares of the picture's width and height.
    pub fn frame(&self) -> [[f64; 2]; 2] {
        [self.place(0.0, 0.0), [self.scale, -self.scale]].map(|[x, y]| [x / WIDTH, y / self.height()])
    }

    fn bar_height(&self) -> f64 {
        self.extent()[1].max(120.0)
    }

    pub fn place(&self, x: f64, y: f64) -> [f64; 2] {
        [
            ORIGIN[0] + (x - self.corner[0]) * self.scale,
            ORIGIN[1] + self.extent()[1] - (y - self.corner[1]) * self.scale,
        ]
    }

    /// `name` is markup.
    pub fn loudspeaker(&mut self, [x, y, _]: Point, name: &str, fill: &str) {
        let [x, y] = self.place(x, y);
        self.svg += &format!(
            "<path d=\"M{x:.1} {:.1}l4 4-4 4-4-4z\" fill=\"{fill}\" stroke=\"#000\"><title>{name}</title></path>",
            y - 4.0
        );
    }

    pub fn finish(mut self, scale: Option<&Scale>) -> String {
        let (mut svg, [width, depth], [left, top]) = (std::mem::take(&mut self.svg), self.extent(), ORIGIN);
        let within = |axis: usize| {
            let range = [self.corner[axis], self.corner[axis] + self.size[axis]];
            ticks(range).into_iter().filter(move |at| (range[0]..=range[1]).contains(at))
        };
        for x in within(0) {
            svg += &format!(
                "<text x=\"{:.1}\" y=\"{:.1}\" text-anchor=\"middle\">{x}</text>",
                self.place(x, 0.0)[0],
                top + depth + 16.0
            );
        }
        for y in within(1) {
            svg += &format!(
                "<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{y}</text>",
                left - 5.0,
                self.place(0.0, y)[1] + 4.0
            );
        }
        svg += &format!(
            "<text x=\"{:.1}\" y=\"{:.1}\" text-anchor=\"middle\">x, m</text><text transform=\"translate(11 {:.1}) rotate(-90)\" text-anchor=\"middle\">y, m</text>",
            left + width / 2.0,
            top + depth + 32.0,
            top + depth / 2.0
        );
        let (rows, column) = (self.key.len().div_ceil(KEY_COLUMNS), (WIDTH - left) / KEY_COLUMNS as f64);
        for (index, text) in self.key.iter().enumerate() {
            let place =
                [left + column * (index / rows) as f64, self.key_top() + KEY_LINE * (index % rows) as f64 + 12.0];
            svg += &fitted(text, place, column - 8.0);
        }
        let Some(scale) = scale else { return svg + "</svg>" };
        let (edge, bar) = (left + width + 10.0, self.bar_height());
        let height_of = |step: usize| top + bar * (1.0 - step as f64 / Scale::STEPS as f64);
        for step in 0..Scale::STEPS {
            svg += &format!(
                "<path d=\"M{edge:.1} {:.1}h12V{:.1}h-12z\" fill=\"{}\"/>",
                height_of(step),
                height_of(step + 1) - 0.3,
                scale.colour(step)
            );
        }
        for step in (0..=Scale::STEPS).step_by(4) {
            let value = scale.range[0] + (scale.range[1] - scale.range[0]) * step as f32 / Scale::STEPS as f32;
            svg += &format!("<text x=\"{:.1}\" y=\"{:.1}\">{value}</text>", edge + 16.0, height_of(step) + 4.0);
        }
        svg + &format!(
            "<text x=\"{:.1}\" y=\"{:.1}\" text-anchor=\"end\">{}</text></svg>",
            edge + 40.0,
            top + bar + 32.0,
            scale.unit
        )
    }
}
