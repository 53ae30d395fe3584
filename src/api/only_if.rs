//! Conditions that cover a scope, nest and combine.

use super::measurement::Value;
use super::{Context, Measurement, Query};
use crate::plan::{Scope, ScopeGuard};
use crate::types::{Branches, BufferRole, ConditionalMode, Error, Target};

/// What decides whether the commands in a scope of [`Context::only_if`] run.
///
/// A [`Measurement`] or a [`Query`] converts into a condition that is met if its result is not zero. `!` gives the
/// opposite of a condition.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn draw(pass: &mut RenderPass, [door, window]: &[Measurement; 2], switches: &wgpu::Buffer) -> Result<(), Error> {
/// let is_in_view = Condition::any([door, window]);
/// let is_switched_off = Condition::word(switches, 8);
/// let _scope = pass.only_if(Condition::all([is_in_view, !is_switched_off]))?;
/// pass.draw(0..300_000, 0..1) // The GPU decides whether to draw the room.
/// # }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Condition(Branches<Test>);

#[derive(Clone, Debug)]
struct Test {
    source: Source,
    is_inverted: bool,
    waits: bool,
}

#[derive(Clone, Debug)]
enum Source {
    Measurement(Measurement),
    Query(Query),
    Word(wgpu::Buffer, wgpu::BufferAddress),
}

impl Source {
    fn check(&self, gl: &Context) -> Result<Input<'_>, Error> {
        match *self {
            Self::Measurement(ref measurement) => measurement.value(gl, true).map(Input::Value),
            Self::Query(query) => {
                let id = gl.ended(query)?;
                let measurement = gl.planner.counting.measurement(id);
                gl.gpu.capabilities.check_condition(measurement.target())?;
                measurement.check(true)?;
                Ok(Input::Value(Value::InPlanner(id)))
            }
            Self::Word(ref buffer, offset) => check_word(buffer, offset).map(|()| Input::Word(buffer, offset)),
        }
    }
}

fn check_word(buffer: &wgpu::Buffer, offset: wgpu::BufferAddress) -> Result<(), Error> {
    BufferRole::Condition.check_range(buffer, offset, 4)?;
    BufferRole::Condition.check_readable(buffer)
}

impl Test {
    fn mode(&self) -> ConditionalMode {
        match (self.waits, self.is_inverted) {
            (true, false) => ConditionalMode::Wait,
            (true, true) => ConditionalMode::WaitInverted,
            (false, false) => ConditionalMode::NoWait,
            (false, true) => ConditionalMode::NoWaitInverted,
        }
    }
}

impl Condition {
    fn of(source: Source) -> Self {
        Self(Branches::of(Test { source, is_inverted: false, waits: true }))
    }

    /// Is met if the `u32` at `offset` in `buffer` is not zero. The buffer needs `STORAGE` or `COPY_SRC`.
    ///
    /// The GPU reads the word once, as the commands before [`only_if`](Context::only_if) leave it. As with an indirect
    /// buffer, the shaders of the render pass in which you call `only_if` must not store to it.
    #[doc(alias = "vkCmdBeginConditionalRenderingEXT", alias = "SetPredication")]
    pub fn word(buffer: &wgpu::Buffer, offset: wgpu::BufferAddress) -> Self {
        Self::of(Source::Word(buffer.clone(), offset))
    }

    /// Is met if at least one of `conditions` is, and so never if there are none.
    pub fn any(conditions: impl IntoIterator<Item: Into<Self>>) -> Self {
        Self(Branches::join(conditions.into_iter().map(|condition| condition.into().0), true))
    }

    /// Is met if each of `conditions` is, and so always if there are none.
    pub fn all(conditions: impl IntoIterator<Item: Into<Self>>) -> Self {
        Self(Branches::join(conditions.into_iter().map(|condition| condition.into().0), false))
    }

    /// Lets commands run where the library would otherwise have to break the pass to learn a result, as
    /// [`ConditionalMode::NoWait`] does. They are never skipped if the condition is met, even after a `!`.
    ///
    /// Use this for culling, where drawing too much is harmless.
    pub fn no_wait(mut self) -> Self {
        self.0.tests_mut().for_each(|test| test.waits = false);
        self
    }
}

impl Condition {
    /// Checks what can be checked before the layer has submitted the condition. `real` unwraps a buffer.
    pub(super) fn for_layer(
        mut self,
        check: impl Fn(&Measurement) -> Result<(), Error>,
        real: fn(&wgpu::Buffer) -> &wgpu::Buffer,
    ) -> Result<Self, Error> {
        for test in self.0.tests_mut() {
            match &mut test.source {
                Source::Measurement(measurement) => check(measurement)?,
                Source::Query(_) => return Err(Error::ForeignHandle("query")),
                Source::Word(buffer, offset) => {
                    check_word(buffer, *offset)?;
                    *buffer = real(buffer).clone();
                }
            }
        }
        Ok(self)
    }
}

impl std::ops::Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0.inverted(|test| test.is_inverted = !test.is_inverted))
    }
}

impl From<Measurement> for Condition {
    fn from(measurement: Measurement) -> Self {
        Self::of(Source::Measurement(measurement))
    }
}

impl From<&Measurement> for Condition {
    fn from(measurement: &Measurement) -> Self {
        measurement.clone().into()
    }
}

/// The condition takes the result that the query holds when [`only_if`](Context::only_if) is called.
impl From<Query> for Condition {
    fn from(query: Query) -> Self {
        Self::of(Source::Query(query))
    }
}

impl From<&Self> for Condition {
    fn from(condition: &Self) -> Self {
        condition.clone()
    }
}

/// Keeps a condition in force. The condition ends when this is dropped, as it is by `?` or a panic.
///
/// Bind it to a name such as `_scope`. With `let _ =` it is dropped at once.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn draw(pass: &mut RenderPass, is_visible: &Measurement) -> Result<(), Error> {
/// let scope = pass.only_if(is_visible)?;
/// pass.draw(0..3000, 0..1)?; // The GPU may skip this.
/// scope.end();
/// pass.draw(3000..3006, 0..1)?; // This always runs.
/// # Ok(()) }
/// ```
#[must_use = "the condition ends as soon as its scope is dropped"]
pub struct ConditionScope {
    _guard: ScopeGuard,
}

impl ConditionScope {
    pub(crate) fn begin(gl: &mut Context, Condition(tests): &Condition) -> Result<Self, Error> {
        gl.submitter.retire(&mut gl.planner);
        gl.live_planner()?.check_condition_room(tests.branches.len())?;
        let inputs = tests.try_map(|test| test.source.check(gl).map(|input| (input, test.mode())))?;

        // The condition takes over the measurements that are made for it.
        let mut made = Vec::new();
        let parts = inputs.map(|&(input, mode)| {
            let id = match input {
                Input::Value(Value::InPlanner(id)) => return (id, mode),
                Input::Value(Value::Known(result)) => {
                    gl.planner.counting.known_measurement(Target::SamplesPassed, result)
                }
                Input::Word(buffer, offset) => gl.planner.measure_word(buffer, offset),
            };
            made.push(id);
            (id, mode)
        });
        let id = gl.planner.begin_condition(&parts);
        made.into_iter().for_each(|id| gl.planner.release(id));
        Ok(Self { _guard: gl.planner.guard(Scope::Condition(id)) })
    }

    /// Ends the condition, as dropping the scope does.
    pub fn end(self) {}
}

impl std::fmt::Debug for ConditionScope {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("ConditionScope").finish_non_exhaustive()
    }
}

/// A [`Source`] that has been checked.
#[derive(Clone, Copy)]
enum Input<'a> {
    Value(Value),
    Word(&'a wgpu::Buffer, wgpu::BufferAddress),
}
