//! The model's query objects, straight from the specification's error lists.

use std::collections::HashMap;

use super::{Outcome, check, either};
use crate::Profile;
use crate::enums::{self as gl, INVALID_ENUM, INVALID_OPERATION, INVALID_VALUE};

const BOOLEANS: [u32; 4] = [
    gl::ANY_SAMPLES_PASSED,
    gl::ANY_SAMPLES_PASSED_CONSERVATIVE,
    gl::TRANSFORM_FEEDBACK_OVERFLOW,
    gl::TRANSFORM_FEEDBACK_STREAM_OVERFLOW,
];
const INDEXED: [u32; 3] =
    [gl::PRIMITIVES_GENERATED, gl::TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN, gl::TRANSFORM_FEEDBACK_STREAM_OVERFLOW];
/// The targets whose results depend on the device.
const INEXACT: [u32; 7] = [
    gl::TIME_ELAPSED,
    gl::TIMESTAMP,
    gl::VERTEX_SHADER_INVOCATIONS,
    gl::FRAGMENT_SHADER_INVOCATIONS,
    gl::COMPUTE_SHADER_INVOCATIONS,
    gl::CLIPPING_INPUT_PRIMITIVES,
    gl::CLIPPING_OUTPUT_PRIMITIVES,
];

/// A query object that is not active.
#[derive(Clone, Copy, Debug)]
pub struct Object {
    pub target: u32,
    /// `None` if it depends on the device.
    pub result: Option<u64>,
    /// GL promises that it is available.
    pub is_available: bool,
}

#[derive(Clone, Copy, Debug)]
struct Active {
    name: u32,
    target: u32,
    count: u64,
}

#[derive(Debug, Default)]
pub struct Queries {
    pub profile: Profile,
    names: HashMap<u32, Option<Object>>,
    last_name: u32,
    /// By target and stream. The occlusion targets all go under `SAMPLES_PASSED`.
    active: HashMap<(u32, u32), Active>,
    /// The condition's name, and whether it lets commands run.
    pub condition: Option<(u32, bool)>,
}

fn is_any_samples(target: u32) -> bool {
    BOOLEANS[..2].contains(&target)
}

impl Queries {
    pub fn new(profile: Profile) -> Self {
        Self { profile, ..Self::default() }
    }

    pub fn need_gl46(&self) -> Outcome<()> {
        check(self.profile == Profile::Gl46, INVALID_OPERATION)
    }

    pub fn need_desktop(&self) -> Outcome<()> {
        check(self.profile != Profile::Es30, INVALID_OPERATION)
    }

    fn check_target(&self, target: u32) -> Outcome<()> {
        let exists = match target {
            gl::ANY_SAMPLES_PASSED | gl::TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN => true,
            gl::ANY_SAMPLES_PASSED_CONSERVATIVE => self.profile != Profile::Gl33,
            gl::SAMPLES_PASSED | gl::PRIMITIVES_GENERATED | gl::TIME_ELAPSED | gl::TIMESTAMP => {
                self.profile != Profile::Es30
            }
            gl::TRANSFORM_FEEDBACK_OVERFLOW..=gl::CLIPPING_OUTPUT_PRIMITIVES | gl::GEOMETRY_SHADER_INVOCATIONS => {
                self.profile == Profile::Gl46
            }
            _ => false,
        };
        check(exists, INVALID_ENUM)
    }

    fn slot(&self, target: u32, index: Option<u32>, allows_timestamp: bool) -> Outcome<(u32, u32)> {
        either(index.map_or(Ok(()), |_| self.need_gl46()), check(target != gl::UNKNOWN, INVALID_ENUM))?;
        self.check_target(target)?;
        check(allows_timestamp || target != gl::TIMESTAMP, INVALID_ENUM)?;
        let index = index.unwrap_or(0);
        check(index < if INDEXED.contains(&target) { 4 } else { 1 }, INVALID_VALUE)?;
        Ok((if is_any_samples(target) { gl::SAMPLES_PASSED } else { target }, index))
    }

    pub fn generate(&mut self, target: Option<u32>, count: usize) -> Outcome<Vec<u32>> {
        target.map_or(Ok(()), |target| self.need_gl46().and_then(|()| self.check_target(target)))?;
        let names: Vec<u32> = (self.last_name + 1..).take(count).collect();
        self.last_name += count as u32;
        self.names.extend(
            names
                .iter()
                .map(|&name| (name, target.map(|target| Object { target, result: Some(0), is_available: true }))),
        );
        Ok(names)
    }

    pub fn delete(&mut self, name: u32) {
        self.names.remove(&name);
    }

    pub fn object(&self, name: u32) -> Option<Object> {
        *self.names.get(&name)?
    }

    fn is_active(&self, name: u32) -> bool {
        self.active.values().any(|active| active.name == name)
    }

    pub fn ended(&self, name: u32) -> Outcome<Object> {
        check(!self.is_active(name), INVALID_OPERATION)?;
        self.object(name).ok_or(INVALID_OPERATION.into())
    }

    /// Notes that one query, or every one, is known to be available.
    pub fn make_available(&mut self, name: Option<u32>) {
        let chosen = self.names.iter_mut().filter(|(other, _)| name.is_none_or(|name| name == **other));
        chosen.filter_map(|(_, object)| object.as_mut()).for_each(|object| object.is_available = true);
    }

    fn restart(&mut self, name: u32, target: u32) -> Outcome<()> {
        check(self.names.contains_key(&name) && !self.is_active(name), INVALID_OPERATION)?;
        let may_change = |old: u32| self.profile == Profile::Gl46 && is_any_samples(old) && is_any_samples(target);
        check(
            self.object(name).is_none_or(|object| object.target == target || may_change(object.target)),
            INVALID_OPERATION,
        )?;
        check(self.condition.is_none_or(|(condition, _)| condition != name), INVALID_OPERATION)?;
        self.names.insert(name, Some(Object { target, result: None, is_available: false }));
        Ok(())
    }

    pub fn begin(&mut self, target: u32, index: Option<u32>, name: u32) -> Outcome<()> {
        let slot = self.slot(target, index, false)?;
        check(!self.active.contains_key(&slot), INVALID_OPERATION)?;
        self.restart(name, target)?;
        self.active.insert(slot, Active { name, target, count: 0 });
        Ok(())
    }

    pub fn end(&mut self, target: u32, index: Option<u32>) -> Outcome<()> {
        let slot = self.slot(target, index, false)?;
        let active = *self.active.get(&slot).filter(|active| active.target == target).ok_or(INVALID_OPERATION)?;
        self.active.remove(&slot);
        let count = if BOOLEANS.contains(&target) { active.count.min(1) } else { active.count };
        if let Some(object) = self.names.get_mut(&active.name) {
            *object =
                Some(Object { target, result: (!INEXACT.contains(&target)).then_some(count), is_available: false });
        }
        Ok(())
    }

    pub fn counter(&mut self, name: u32, target: u32) -> Outcome<()> {
        self.need_desktop()?;
        check(target == gl::TIMESTAMP, INVALID_ENUM)?;
        self.restart(name, target)
    }

    /// `None` for counter bits, which depend on the device.
    pub fn get(&self, target: u32, index: Option<u32>, pname: u32) -> Outcome<Option<u64>> {
        let slot = self.slot(target, index, true)?;
        check(
            pname == gl::CURRENT_QUERY || (pname == gl::QUERY_COUNTER_BITS && self.profile != Profile::Es30),
            INVALID_ENUM,
        )?;
        let current = self.active.get(&slot).filter(|active| active.target == target).map_or(0, |active| active.name);
        Ok((pname == gl::CURRENT_QUERY).then_some(current.into()))
    }

    pub fn add(&mut self, target: u32, index: u32, amount: u64) {
        if let Some(active) = self.active.get_mut(&(target, index)) {
            active.count = active.count.saturating_add(amount);
        }
    }

    pub fn begin_condition(&mut self, name: u32, mode: u32) -> Outcome<()> {
        either(self.need_desktop(), check(mode != gl::UNKNOWN, INVALID_ENUM))?;
        let last_mode = if self.profile == Profile::Gl46 {
            gl::QUERY_BY_REGION_NO_WAIT_INVERTED
        } else {
            gl::QUERY_BY_REGION_NO_WAIT
        };
        check((gl::QUERY_WAIT..=last_mode).contains(&mode), INVALID_ENUM)?;
        check(self.condition.is_none(), INVALID_OPERATION)?;
        let target = self.object(name).ok_or(INVALID_VALUE)?.target;
        check(target == gl::SAMPLES_PASSED || BOOLEANS.contains(&target), INVALID_OPERATION)?;
        let object = self.ended(name)?;
        let runs = (object.result != Some(0)) != (mode >= gl::QUERY_WAIT_INVERTED);
        let waits = (mode - gl::QUERY_WAIT).is_multiple_of(2);
        if !(runs || waits || object.is_available) {
            return Err(super::Refusal::Unpredictable);
        }
        self.condition = Some((name, runs));
        Ok(())
    }
}
