//! Query names, objects and binding points (GL 4.6, sections 4.2 and 10.9).
//!
//! The `check_*` methods change nothing. Once a check has passed, the change that it guards cannot fail.

use super::next_name;
use super::version::Version;
use crate::types::id_map;
use crate::types::limits::MAX_QUERY_NAMES;
use crate::types::{ConditionalMode, Error, IdMap, Profile, Target, require};

/// A place for one active query: a target and a stream. The occlusion targets share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BindingPoint(u32);

impl BindingPoint {
    pub const COUNT: usize = 26;
    pub const OCCLUSION: Self = Self::of(Target::SamplesPassed, 0);

    /// The binding point of a target whose stream index has been checked.
    pub const fn of(target: Target, stream: u32) -> Self {
        Self(match target {
            Target::SamplesPassed | Target::AnySamplesPassed | Target::AnySamplesPassedConservative => 0,
            Target::PrimitivesGenerated => 1 + stream,
            Target::TransformFeedbackPrimitivesWritten => 5 + stream,
            Target::TransformFeedbackStreamOverflow => 9 + stream,
            Target::TransformFeedbackOverflow => 13,
            Target::TimeElapsed | Target::Timestamp => 14,
            statistic => 15 + statistic as u32 - Target::VerticesSubmitted as u32,
        })
    }

    /// The binding point whose [`index`](Self::index) this is.
    pub const fn at(index: usize) -> Self {
        Self(index as u32)
    }

    pub const fn index(self) -> usize {
        self.0 as usize
    }

    pub const fn bit(self) -> u32 {
        1 << self.0
    }
}

/// A query object. `R` identifies its latest result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Object<R> {
    pub target: Target,
    pub result: R,
    active: bool,
}

/// The query at a binding point. It stays there when its name is deleted.
#[derive(Clone, Copy, Debug)]
struct Active<R> {
    name: u32,
    target: Target,
    result: R,
}

/// All of GL's query state.
#[derive(Debug)]
pub(crate) struct Queries<R> {
    version: Version,
    /// A generated name has no object until its first use.
    names: IdMap<u32, Option<Object<R>>>,
    last_name: u32,
    points: [Option<Active<R>>; BindingPoint::COUNT],
    condition: Option<u32>,
}

impl<R: Copy> Queries<R> {
    pub fn new(profile: Profile, timer_extension: bool) -> Self {
        Self {
            version: Version { profile, timers: profile.is_desktop() || timer_extension },
            names: IdMap::default(),
            last_name: 0,
            points: [None; BindingPoint::COUNT],
            condition: None,
        }
    }

    pub fn version(&self) -> Version {
        self.version
    }

    pub fn check_room(&self, count: usize) -> Result<(), Error> {
        let wanted = (self.names.len() as u64).saturating_add(count as u64);
        Error::check_limit("query names", wanted, MAX_QUERY_NAMES.into())
    }

    pub fn generate(&mut self, object: Option<(Target, R)>) -> u32 {
        self.last_name = next_name(&self.names, self.last_name);
        self.names.insert(self.last_name, object.map(|(target, result)| Object { target, result, active: false }));
        self.last_name
    }

    /// Frees a name, and returns the result that it held.
    pub fn delete(&mut self, name: u32) -> Option<R> {
        let object = self.names.remove(&name)?;
        id_map::shrink(&mut self.names);
        object.map(|object| object.result)
    }

    /// The binding point whose query ends when `name` is deleted. Only WebGL ends a deleted query; GL lets it run on.
    pub fn point_ended_by_delete(&self, name: u32) -> Option<BindingPoint> {
        if self.version.profile != Profile::WebGl2 {
            return None;
        }
        let index = self.points.iter().position(|point| point.is_some_and(|active| active.name == name))?;
        Some(BindingPoint(index as u32))
    }

    pub fn object(&self, name: u32) -> Result<Object<R>, Error> {
        self.names.get(&name).ok_or(Error::UnknownQuery(name))?.ok_or(Error::NeverBegun(name))
    }

    /// The object of a query that is not active, as every getter demands.
    pub fn ended(&self, name: u32) -> Result<Object<R>, Error> {
        let object = self.object(name)?;
        require(!object.active, || Error::QueryActive(name))?;
        Ok(object)
    }

    fn active(&self, point: BindingPoint) -> Option<Active<R>> {
        self.points[point.index()]
    }

    pub fn current(&self, target: Target, stream: u32) -> Result<Option<u32>, Error> {
        self.version.check_target(target)?;
        self.version.check_stream(target, stream)?;
        let active = self.active(BindingPoint::of(target, stream));
        Ok(active.filter(|active| active.target == target).map(|active| active.name))
    }

    fn check_point(&self, target: Target, stream: u32) -> Result<BindingPoint, Error> {
        self.version.check_target(target)?;
        require(target != Target::Timestamp, || Error::TimestampHasNoSpan)?;
        self.version.check_stream(target, stream)?;
        Ok(BindingPoint::of(target, stream))
    }

    fn check_reusable(&self, name: u32, wanted: Target) -> Result<(), Error> {
        let object = match self.names.get(&name) {
            Some(Some(object)) => object,
            Some(None) => return Ok(()),
            None if name != 0 && self.version.profile == Profile::Gl46Compatibility => return self.check_room(1),
            None => return Err(Error::UnknownQuery(name)),
        };
        require(!object.active, || Error::QueryActive(name))?;
        require(self.version.may_retarget(object.target, wanted), || Error::WrongTarget {
            query: name,
            has: object.target,
            wanted,
        })?;
        require(!self.is_condition(name), || Error::QueryIsCondition(name))
    }

    pub fn check_begin(&self, target: Target, stream: u32, name: u32) -> Result<BindingPoint, Error> {
        let point = self.check_point(target, stream)?;
        if let Some(active) = self.active(point) {
            return Err(Error::TargetBusy { target, active: active.name });
        }
        self.check_reusable(name, target)?;
        Ok(point)
    }

    pub fn check_counter(&self, name: u32, target: Target) -> Result<(), Error> {
        self.version.profile.check_call("glQueryCounter", self.version.timers)?;
        require(target == Target::Timestamp, || Error::NotTimestamp(target))?;
        self.check_reusable(name, target)
    }

    /// Gives `name` a new result, and makes it active at `point` if one is given. Returns the name's previous result.
    pub fn issue(&mut self, name: u32, target: Target, point: Option<BindingPoint>, result: R) -> Option<R> {
        if let Some(point) = point {
            self.points[point.index()] = Some(Active { name, target, result });
        }
        let object = Object { target, result, active: point.is_some() };
        self.names.insert(name, Some(object)).flatten().map(|object| object.result)
    }

    pub fn check_end(&self, target: Target, stream: u32) -> Result<BindingPoint, Error> {
        let point = self.check_point(target, stream)?;
        let matches = self.active(point).is_some_and(|active| active.target == target);
        require(matches, || Error::NoActiveQuery { target, index: stream })?;
        Ok(point)
    }

    /// Ends the query at `point`, and returns its result.
    pub fn end(&mut self, point: BindingPoint) -> Option<R> {
        let active = self.points[point.index()].take()?;
        if let Some(Some(object)) = self.names.get_mut(&active.name) {
            object.active = false;
        }
        Some(active.result)
    }

    pub fn check_begin_condition(&self, name: u32, mode: ConditionalMode) -> Result<R, Error> {
        let profile = self.version.profile;
        profile.check_call("glBeginConditionalRender", profile.is_desktop())?;
        self.version.check_mode(mode)?;
        require(self.condition.is_none(), || Error::ConditionInProgress)?;
        let object = self.object(name).map_err(|_| Error::ConditionHasNoObject(name))?;
        require(object.target.is_condition(), || Error::NotAConditionTarget(object.target))?;
        require(!object.active, || Error::QueryActive(name))?;
        Ok(object.result)
    }

    pub fn check_end_condition(&self) -> Result<(), Error> {
        let profile = self.version.profile;
        profile.check_call("glEndConditionalRender", profile.is_desktop())?;
        require(self.condition.is_some(), || Error::NoCondition)
    }

    pub fn is_condition(&self, name: u32) -> bool {
        self.condition == Some(name)
    }

    pub fn set_condition(&mut self, name: Option<u32>) {
        self.condition = name;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_skip_zero_and_live_names_when_they_wrap() {
        let mut queries = Queries::<()>::new(Profile::Gl46, false);
        assert_eq!(queries.generate(None), 1);
        queries.last_name = u32::MAX - 1;
        assert_eq!(queries.generate(None), u32::MAX);
        assert_eq!(queries.generate(None), 2);
    }

    #[test]
    fn only_the_occlusion_targets_share_a_binding_point() {
        let mut seen = 0;
        for &target in Target::ALL.iter().filter(|&&target| target != Target::Timestamp) {
            for stream in 0..if target.is_indexed() { 4 } else { 1 } {
                let bit = BindingPoint::of(target, stream).bit();
                assert_eq!(seen & bit != 0, target.is_any_samples(), "{target} {stream}");
                seen |= bit;
            }
        }
        assert_eq!(seen, (1 << BindingPoint::COUNT) - 1);
    }
}
