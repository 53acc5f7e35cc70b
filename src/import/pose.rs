//! Where a SOFA file's listener or source stands in each measurement, and with it its receivers or emitters.

use hdf5_pure::File;
use nalgebra::Vector3;

use crate::{
    error::Result,
    formats::arrays::{
        Array,
        hdf5::{read_array, text_of},
    },
    room::Point,
};

/// Places and directions that agree to this are the same.
const SAME: f64 = 1e-4;

/// A variable with three coordinates on its second axis.
struct Coordinates {
    array: Array,
    is_spherical: bool,
}

impl Coordinates {
    /// `None` where the file has none that are places. Its type may be stated on `typed`.
    fn read(file: &File, name: &str, typed: &str) -> Result<Option<Self>> {
        let Some(array) = read_array(file, name)?.filter(|array| array.shape.get(1) == Some(&3) && array.size() > 0)
        else {
            return Ok(None);
        };
        let text = |key: &str| {
            [name, typed]
                .iter()
                .find_map(|name| text_of(file.dataset(name).ok()?.attrs(), key))
                .unwrap_or_default()
                .to_lowercase()
        };
        let (kind, units) = (text("Type"), text("Units"));
        let is_metric = units
            .split([',', ' '])
            .all(|unit| ["", "met", "deg"].contains(&unit.get(..3).unwrap_or(if unit == "m" { "" } else { unit })));
        Ok((is_metric && ["", "cartesian", "spherical"].contains(&kind.as_str()))
            .then(|| Self { array, is_spherical: kind == "spherical" }))
    }

    /// An axis of length 1 serves every index.
    fn at(&self, row: usize, measurement: usize) -> Vector3<f64> {
        let (rows, layers) = (self.array.shape[0], self.array.values.len() / self.array.shape[0] / 3);
        let value = |axis: usize| {
            // Through its shortest decimal, 0.09 stays 0.09.
            let value = self.array.values[(row.min(rows - 1) * 3 + axis) * layers + measurement.min(layers - 1)];
            value.to_string().parse().unwrap_or(f64::NAN)
        };
        let (azimuth, elevation) = (value(0).to_radians(), value(1).to_radians());
        match self.is_spherical {
            true => {
                value(2)
                    * Vector3::new(elevation.cos() * azimuth.cos(), elevation.cos() * azimuth.sin(), elevation.sin())
            }
            false => Vector3::from_fn(|axis, _| value(axis)),
        }
    }
}

/// The listener with its receivers, or the source with its emitters.
pub struct Body {
    position: Option<Coordinates>,
    view: Option<Coordinates>,
    up: Option<Coordinates>,
    parts: Option<Coordinates>,
}

impl Body {
    pub fn read(file: &File, name: &str, parts: &str) -> Result<Self> {
        let read = |variable: String| Coordinates::read(file, &variable, &variable);
        Ok(Self {
            position: read(format!("{name}Position"))?,
            view: read(format!("{name}View"))?,
            up: Coordinates::read(file, &format!("{name}Up"), &format!("{name}View"))?,
            parts: read(format!("{parts}Position"))?,
        })
    }

    /// The same for measurements in which it stands and faces alike, with so many parts.
    pub fn key(&self, measurement: usize, parts: usize) -> Vec<i64> {
        let own = [&self.position, &self.view, &self.up].into_iter().flatten().map(|own| own.at(measurement, 0));
        let moving = self.parts.iter().filter(|own| own.array.shape.get(2).is_some_and(|layers| *layers > 1));
        let points = own.chain(moving.flat_map(|own| (0..parts).map(move |part| own.at(part, measurement))));
        points.flat_map(<[f64; 3]>::from).map(|value| (value / SAME).round() as i64).collect()
    }

    /// Of one part, or of the body itself.
    pub fn place(&self, measurement: usize, part: Option<usize>) -> Option<Point> {
        let direction = |own: &Option<Coordinates>, default: Vector3<f64>| {
            own.as_ref().and_then(|own| own.at(measurement, 0).try_normalize(SAME)).unwrap_or(default)
        };
        let ahead = direction(&self.view, Vector3::x());
        let left = direction(&self.up, Vector3::z()).cross(&ahead).try_normalize(SAME).unwrap_or(Vector3::y());
        let local = part.map_or(Some(Vector3::zeros()), |part| Some(self.parts.as_ref()?.at(part, measurement)))?;
        Some(
            (self.position.as_ref()?.at(measurement, 0)
                + local.x * ahead
                + local.y * left
                + local.z * ahead.cross(&left))
            .into(),
        )
    }
}
