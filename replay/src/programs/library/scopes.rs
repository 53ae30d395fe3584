//! Runs the steps that concern measurements, and the scopes of `only_if`.

use std::collections::HashMap;

use wgpu_gl_query::{Condition, ConditionScope, Context, Error, Measurement, MeasurementScope};

use super::Run;
use crate::programs::plain;
use crate::programs::program::{Formula, QueryName, Step};

/// The scopes that are open, and the latest measurement of each name.
#[derive(Default)]
pub struct Scopes {
    measuring: HashMap<QueryName, MeasurementScope>,
    measurements: HashMap<QueryName, Measurement>,
    conditions: HashMap<u32, ConditionScope>,
    /// Stands in for GL's conditional rendering, where that is on a measurement.
    gl_condition: Option<ConditionScope>,
}

impl Run<'_, '_> {
    /// Returns whether it has taken the step, which is otherwise one for GL's calls.
    pub(super) async fn scope_step(&mut self, gl: &mut Context, index: usize, step: &Step) -> Result<bool, Error> {
        let Self { scopes, resources, .. } = self;
        match *step {
            Step::BeginQuery(name) if name.is_measurement => {
                scopes.measuring.insert(name, gl.measure_indexed(name.target, name.stream, format!("{name:?}"))?);
            }
            Step::EndQuery(name) if name.is_measurement => {
                scopes.measurements.extend(scopes.measuring.remove(&name).map(|scope| (name, scope.end())));
            }
            Step::BeginCondition { query, mode, .. } if query.is_measurement => {
                let (meaning, mut formula) = (plain::Condition::new(query, mode), Formula::Result(query));
                if meaning.is_inverted {
                    formula = Formula::Not(Box::new(formula));
                }
                self.scopes.gl_condition = Some(self.only_if(gl, &formula, meaning.waits)?);
            }
            Step::EndCondition => return Ok(scopes.gl_condition.take().is_some()),
            Step::BeginScope { number, ref formula, waits, .. } => {
                let scope = self.only_if(gl, formula, waits)?;
                self.scopes.conditions.insert(number, scope);
            }
            Step::EndScope(number) => drop(scopes.conditions.remove(&number)),
            Step::Poll(name) if name.is_measurement => {
                resources.observations.add_result(index, scopes.measurements[&name].poll()?);
            }
            Step::Read(name) if name.is_measurement => {
                let result = scopes.measurements[&name].result().await?;
                resources.observations.add_result(index, Some(result));
            }
            Step::MakeFuture(name) if name.is_measurement => {
                self.futures.push((index, Box::pin(scopes.measurements[&name].result())));
            }
            Step::WriteQueryBuffer { query, ty, buffer, offset } if query.is_measurement => {
                gl.write_measurement(&scopes.measurements[&query], ty, resources.buffers.get(buffer), offset)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn only_if(&self, gl: &mut Context, formula: &Formula, waits: bool) -> Result<ConditionScope, Error> {
        let condition = self.condition(formula);
        gl.only_if(if waits { condition } else { condition.no_wait() })
    }

    fn condition(&self, formula: &Formula) -> Condition {
        match formula {
            Formula::Result(name) if name.is_measurement => (&self.scopes.measurements[name]).into(),
            Formula::Result(name) => self.queries[name].into(),
            &Formula::Word(buffer, offset) => Condition::word(self.resources.buffers.get(buffer), offset),
            Formula::Not(inner) => !self.condition(inner),
            Formula::Any(parts) => Condition::any(parts.iter().map(|part| self.condition(part))),
            Formula::All(parts) => Condition::all(parts.iter().map(|part| self.condition(part))),
        }
    }
}
