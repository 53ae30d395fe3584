//! Finds the numbers of a vertex that an [`Output`] names, or that one of GL's varyings does.

use std::ops::Range;

use super::leaves::{Leaf, Number};
use crate::types::{Error, Output, OutputType, require};

/// Some numbers of a leaf: mostly all of them.
#[derive(Clone, Copy)]
pub(super) struct Found<'a> {
    pub leaf: &'a Leaf,
    pub numbers: &'a [Number],
}

impl<'a> Found<'a> {
    pub fn whole(leaf: &'a Leaf) -> Self {
        Self { leaf, numbers: &leaf.numbers }
    }

    pub fn ty(self) -> Option<OutputType> {
        let count = self.numbers.len() as u32;
        Some(match self.leaf.ty? {
            whole if self.numbers.len() == self.leaf.numbers.len() => whole,
            OutputType::Sint(_) => OutputType::Sint(count),
            OutputType::Uint(_) => OutputType::Uint(count),
            _ => OutputType::Float(count),
        })
    }
}

/// The name of the array that has an element of this name.
pub(super) fn array_of(name: &str) -> Option<&str> {
    Some(name.strip_suffix(']')?.rsplit_once('[')?.0)
}

/// The leaves whose `spelling` is `name`. If there are none, the leaves inside the array or struct called `name`.
fn spelt<'a>(leaves: &'a [Leaf], name: &str, spelling: fn(&Leaf) -> Option<&str>) -> Option<Vec<&'a Leaf>> {
    let with_rest = |is_rest: fn(&str) -> bool| {
        let is_named = |leaf: &&Leaf| spelling(leaf).and_then(|spelt| spelt.strip_prefix(name)).is_some_and(is_rest);
        Some(leaves.iter().filter(is_named).collect::<Vec<_>>()).filter(|found| !found.is_empty() && !name.is_empty())
    };
    with_rest(str::is_empty).or_else(|| with_rest(|rest| rest.starts_with(['.', '['])))
}

fn named<'a>(leaves: &'a [Leaf], name: &str) -> Vec<&'a Leaf> {
    let whole = spelt(leaves, name, |leaf| Some(&leaf.name));
    whole.or_else(|| spelt(leaves, name, |leaf| leaf.other_name.as_deref())).unwrap_or_else(|| {
        // Several structs may have a member of this name. The name then means the member of the first such struct.
        let found = spelt(leaves, name, |leaf| Some(&leaf.short_name)).unwrap_or_default();
        let holder = |leaf: &'a Leaf| leaf.name.strip_suffix(&leaf.short_name);
        found.iter().copied().filter(|leaf| holder(leaf) == holder(found[0])).collect()
    })
}

/// The number that a name such as `v.y` means.
fn component<'a>(leaves: &'a [Leaf], name: &str) -> Option<Found<'a>> {
    let (vector, letter) = name.rsplit_once('.').filter(|(_, letter)| letter.len() == 1)?;
    let index = "xyzw".find(letter).or("rgba".find(letter))?;
    match named(leaves, vector)[..] {
        [leaf @ Leaf { ty: Some(OutputType::Float(2..) | OutputType::Sint(2..) | OutputType::Uint(2..)), .. }] => {
            Some(Found { leaf, numbers: leaf.numbers.get(index..=index)? })
        }
        _ => None,
    }
}

/// The numbers in some components of a location, in order.
fn located(leaves: &[Leaf], location: u32, components: Range<u32>) -> Vec<Found<'_>> {
    let is_there =
        |number: &Number| number.place.is_some_and(|it| it.location == location && components.contains(&it.component));
    let parts = leaves.iter().filter_map(|leaf| {
        let (first, last) = leaf.numbers.iter().position(is_there).zip(leaf.numbers.iter().rposition(is_there))?;
        Some(Found { leaf, numbers: &leaf.numbers[first..=last] })
    });
    let mut found: Vec<Found<'_>> = parts.collect();
    found.sort_by_key(|found| found.numbers[0].place.map(|place| place.component));
    found
}

pub(super) fn find<'a>(leaves: &'a [Leaf], output: Output<'_>) -> Result<Vec<Found<'a>>, Error> {
    let by_name = |name: &str| named(leaves, name).into_iter().map(Found::whole).collect::<Vec<_>>();
    let found = match output {
        Output::Name(name) => Some(by_name(name))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| component(leaves, name).into_iter().collect()),
        Output::Location(location) => located(leaves, location, 0..u32::MAX),
        Output::Components { location, first, count } => {
            let found = located(leaves, location, first..first.saturating_add(count));
            if found.iter().map(|found| found.numbers.len()).sum::<usize>() == count as usize {
                found
            } else {
                Vec::new()
            }
        }
        Output::Position => leaves.iter().filter(|leaf| leaf.is_position).map(Found::whole).collect(),
        Output::ClipDistances => by_name("gl_ClipDistance"),
        Output::Skip(_) => return Ok(Vec::new()),
    };
    require(!found.is_empty(), || Error::Shader(format!("the shader has no output {output:?} to capture")))?;
    Ok(found)
}

/// Finds a varying by GL's rules: it is one leaf, or all leaves of one array.
pub(super) fn find_varying<'a>(leaves: &'a [Leaf], name: &str) -> Result<Vec<Found<'a>>, Error> {
    let is_it = |leaf: &&Leaf| !name.is_empty() && (leaf.gl_name == name || array_of(&leaf.gl_name) == Some(name));
    let found: Vec<Found<'_>> = leaves.iter().filter(is_it).map(Found::whole).collect();
    require(!found.is_empty(), || {
        let hint =
            named(leaves, name).first().map(|leaf| format!("; GL has no such name, but it has {:?}", leaf.gl_name));
        Error::Shader(format!("the shader has no varying {name:?} to capture{}", hint.unwrap_or_default()))
    })?;
    Ok(found)
}
