//! What Octave's `save -hdf5` writes. Each variable is a group with its `type` and its `value`, whose axes are reversed.

use hdf5_pure::{File, Group};
use soundzone_signal::error::Result;

use super::{
    array::{Array, MAX_AXES, Walk, damaged},
    hdf5::{add_dataset, shape_of, unread},
};

/// By the attribute that Octave gives each of its variables.
pub fn is_octaves(file: &File) -> bool {
    let is_variable = |group: Group| group.attrs().is_ok_and(|attributes| attributes.contains_key("OCTAVE_NEW_FORMAT"));
    file.root().iter_groups().is_ok_and(|mut groups| groups.any(|(_, group)| is_variable(group)))
}

pub(super) fn walk(file: &File, walk: &mut Walk) -> Result<()> {
    let mut walker = Walker { file, walk };
    file.root().iter_groups().map_err(unread)?.try_for_each(|(name, group)| walker.variable(&group, name, None, 0))
}

struct Walker<'a, 'b> {
    file: &'a File,
    walk: &'a mut Walk<'b>,
}

impl Walker<'_, '_> {
    fn variable(
        &mut self,
        group: &Group,
        name: String,
        cell: Option<(String, Vec<usize>)>,
        depth: usize,
    ) -> Result<()> {
        self.walk.visit(depth)?;
        let is_empty = group.attrs().is_ok_and(|attributes| attributes.contains_key("OCTAVE_EMPTY_MATRIX"));
        let stated = group.dataset("type").ok().filter(|own| shape_of(own).is_ok_and(|shape| shape.is_empty()));
        let kind = stated.and_then(|own| own.read_string().ok()).unwrap_or_default().concat();
        let fields = || group.group("value").and_then(|value| value.iter_groups()).map_err(unread);
        match kind.trim_end_matches('\0') {
            _ if is_empty => Ok(()),
            "cell" => self.cell(group, &name, &|number| format!("{name}{{{number}}}"), depth),
            "scalar struct" => fields()?
                .try_for_each(|(field, inner)| self.variable(&inner, format!("{name}.{field}"), None, depth + 1)),
            // Each field is a cell, with an element for each struct.
            "struct" => fields()?.try_for_each(|(field, inner)| {
                self.cell(&inner, &format!("{name}.{field}"), &|number| format!("{name}({number}).{field}"), depth + 1)
            }),
            kind if is_numeric(kind) => {
                let dataset = group.dataset("value").map_err(unread)?;
                let shape = shape_of(&dataset)?.into_iter().rev().collect();
                add_dataset(
                    self.file,
                    &dataset,
                    Array { name, shape, is_column_major: true, cell, ..Array::default() },
                    self.walk,
                )
            }
            _ => Ok(()),
        }
    }

    /// Its elements are called `_0`, `_1` and so on, down the columns.
    fn cell(&mut self, group: &Group, name: &str, element: &dyn Fn(usize) -> String, depth: usize) -> Result<()> {
        let Ok(value) = group.group("value") else { return Ok(()) };
        let lengths = value.dataset("dims").map_err(unread)?;
        if !matches!(shape_of(&lengths)?[..], [0..=MAX_AXES]) {
            return Err(damaged("a cell has too many axes"));
        }
        let shape: Vec<usize> = lengths.read_u32().map_err(unread)?.into_iter().rev().map(|own| own as usize).collect();
        let numbered = |(member, inner): (String, Group)| Some((member.strip_prefix('_')?.parse::<u32>().ok()?, inner));
        let mut elements: Vec<(u32, Group)> = value.iter_groups().map_err(unread)?.filter_map(numbered).collect();
        elements.sort_by_key(|(index, _)| *index);
        elements.into_iter().try_for_each(|(index, inner)| {
            self.variable(&inner, element(index as usize + 1), Some((name.into(), shape.clone())), depth + 1)
        })
    }
}

/// Such as `matrix`, `float complex matrix` or `int16 scalar`.
fn is_numeric(kind: &str) -> bool {
    (kind.ends_with("matrix") || kind.ends_with("scalar"))
        && !["bool", "sparse", "diagonal", "permutation", "null", "char"].iter().any(|other| kind.contains(other))
}
