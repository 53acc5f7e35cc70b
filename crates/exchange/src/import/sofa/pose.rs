//! Where a SOFA file's listener or source stands in each measurement, and with it its receivers or emitters.

use hdf5_pure::File;
use nalgebra::Vector3;
use soundzone_design::room::Point;
use soundzone_signal::error::Result;

use crate::arrays::{
    Array,
    hdf5::{read_array, text_of},
};

/// Places and directions that agree to this are the same.
pub const SAME: f64 = 1e-4;

/// A variable with three coordinates on its second axis.
struct Coordinates {
    array: Array,
    is_spherical: bool,
    /// The metres in its unit of length, and the radians in its unit of angle. `None` if it has others than are known.
    units: Option<[f64; 2]>,
}

impl Coordinates {
    /// `None` where the file has no such variable. Its type may be stated on `typed`.
    fn read(file: &File, name: &str, typed: &str) -> Result<Option<Self>> {
        let Some(mut array) = read_array(file, name)?.filter(|array| array.size() > 0) else { return Ok(None) };
        if array.shape == [3] {
            array.shape.insert(0, 1);
        }
        let text = |key: &str| {
            let stated = [name, typed].iter().find_map(|name| text_of(file.dataset(name).ok()?.attrs(), key));
            stated.unwrap_or_default().trim().to_lowercase()
        };
        let (kind, units) = (text("Type"), text("Units"));
        let is_spherical =
            kind == "spherical" || kind.is_empty() && (units.starts_with("deg") || units.starts_with("rad"));
        let is_place = array.shape.get(1) == Some(&3) && ["", "cartesian", "spherical"].contains(&kind.as_str());
        Ok(Some(Self { array, is_spherical, units: scales(&units).filter(|_| is_place) }))
    }

    /// An axis of length 1 serves every index.
    fn values(&self, row: usize, measurement: usize) -> Vector3<f64> {
        let Some([rows, 3]) = self.array.shape.first_chunk().copied() else { return Vector3::zeros() };
        let layers = self.array.values.len() / rows / 3;
        Vector3::from_fn(|axis, _| {
            // Through its shortest decimal, 0.09 stays 0.09.
            let value = self.array.values[(row.min(rows - 1) * 3 + axis) * layers + measurement.min(layers - 1)];
            value.to_string().parse().unwrap_or(f64::NAN)
        })
    }

    fn at(&self, row: usize, measurement: usize) -> Vector3<f64> {
        let (values, [metres, radians]) = (self.values(row, measurement), self.units.unwrap_or([1.0; 2]));
        metres * if self.is_spherical { values.z * on_sphere(radians * values) } else { values }
    }

    /// A unit vector. Writers often leave the `default`, which is cartesian, under a spherical type.
    fn direction(&self, measurement: usize, default: Vector3<f64>) -> Option<Vector3<f64>> {
        let values = self.values(measurement, 0);
        match self.is_spherical {
            _ if values == default => Some(default),
            true => Some(on_sphere(self.units?[1] * values)),
            // Straight up in degrees, under a type that was meant for another variable.
            false if default == Vector3::z() && (values.y, values.z) == (90.0, 1.0) => Some(default),
            false => values.try_normalize(SAME),
        }
    }
}

/// From an azimuth and an elevation, in radians.
fn on_sphere(angles: Vector3<f64>) -> Vector3<f64> {
    Vector3::new(angles.y.cos() * angles.x.cos(), angles.y.cos() * angles.x.sin(), angles.y.sin())
}

/// From a list such as `degree, degree, metre`.
fn scales(units: &str) -> Option<[f64; 2]> {
    let [mut metres, mut radians] = [1.0, 1f64.to_radians()];
    for unit in units.split([',', ' ']).filter(|unit| !unit.is_empty()) {
        match unit.get(..3).unwrap_or(unit) {
            "m" | "met" | "deg" | "°" => {}
            "cm" | "cen" => metres = 0.01,
            "mm" | "mil" => metres = 0.001,
            "rad" => radians = 1.0,
            _ => return None,
        }
    }
    Some([metres, radians])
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

    /// The name of a variable whose type, units or shape are not understood. The body then has no places.
    pub fn unreadable(&self) -> Option<&str> {
        let all = [&self.position, &self.view, &self.up, &self.parts].into_iter().flatten();
        all.filter(|own| own.units.is_none()).map(|own| own.array.name.as_str()).next()
    }

    /// The same for measurements in which it stands and faces alike, with so many parts.
    pub fn key(&self, measurement: usize, parts: usize) -> Vec<i64> {
        let own = self.position.iter().map(|own| own.at(measurement, 0)).chain(self.frame(measurement));
        let moving = self.parts.iter().filter(|own| own.array.shape.get(2).is_some_and(|layers| *layers > 1));
        let points = own.chain(moving.flat_map(|own| (0..parts).map(move |part| own.at(part, measurement))));
        points.flat_map(<[f64; 3]>::from).map(|value| (value / SAME).round() as i64).collect()
    }

    /// Where it looks, its left, and its top.
    fn frame(&self, measurement: usize) -> [Vector3<f64>; 3] {
        let direction = |own: &Option<Coordinates>, default: Vector3<f64>| {
            own.as_ref().and_then(|own| own.direction(measurement, default)).unwrap_or(default)
        };
        let ahead = direction(&self.view, Vector3::x());
        let left_of = |up: Vector3<f64>| up.cross(&ahead).try_normalize(SAME);
        // Looking straight up or down, [0, 0, 1] can only be meant as angles.
        let as_stated = || left_of(self.up.as_ref()?.at(measurement, 0));
        let left = left_of(direction(&self.up, Vector3::z())).or_else(as_stated).unwrap_or(Vector3::y());
        [ahead, left, ahead.cross(&left)]
    }

    /// Of one part. Without a `part`, all of them sound together, from their middle.
    pub fn place(&self, measurement: usize, part: Option<usize>) -> Option<Point> {
        let local = match (&self.parts, part) {
            _ if self.unreadable().is_some() => return None,
            (Some(parts), Some(part)) => parts.at(part, measurement),
            (Some(parts), None) => {
                let count = parts.array.shape[0];
                (0..count).map(|part| parts.at(part, measurement)).sum::<Vector3<f64>>() / count as f64
            }
            (None, _) => Vector3::zeros(),
        };
        let [ahead, left, top] = self.frame(measurement);
        Some((self.position.as_ref()?.at(measurement, 0) + local.x * ahead + local.y * left + local.z * top).into())
    }
}
