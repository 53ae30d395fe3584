//! The layer's own calls in a list: where a measurement or a condition begins and ends, where a result is written,
//! and which commands are isolated.

use std::sync::{Arc, Mutex};

use crate::api::{Condition, ConditionScope, Context, Measurement, MeasurementScope, Written};
use crate::gpu::lock;
use crate::layer::backend::Destination;
use crate::layer::shared::Shared;
use crate::types::Error;

#[derive(Debug)]
pub(in crate::layer) enum Subject {
    Measurement(Measurement),
    Condition(Condition),
}

#[derive(Debug)]
enum Stage {
    /// Its begin has not been submitted.
    Recorded,
    /// It is active in the context, until the scope is dropped.
    Measuring {
        _scope: MeasurementScope,
    },
    Deciding {
        _scope: ConditionScope,
    },
    Ended,
    /// It has ended, and not as the program meant it to.
    Failed(Error),
}

/// One measurement or condition, from the call that begins it until its end is submitted.
#[derive(Debug)]
pub(in crate::layer) struct Span {
    subject: Subject,
    /// With a clone of [`Shared::spanning_scopes`], while it has one.
    stage: Mutex<(Stage, Option<Arc<()>>)>,
}

impl Span {
    pub fn new(subject: Subject) -> Arc<Self> {
        Arc::new(Self { subject, stage: Mutex::new((Stage::Recorded, None)) })
    }

    pub fn is_condition(&self) -> bool {
        matches!(self.subject, Subject::Condition(_))
    }

    /// Notes that it does not end in the encoder in which it began.
    pub fn note_spanning(&self, shared: &Shared) {
        let is_timer = matches!(&self.subject, Subject::Measurement(measurement) if measurement.target().is_timer());
        if let (Stage::Recorded | Stage::Measuring { .. } | Stage::Deciding { .. }, token) = &mut *lock(&self.stage) {
            *token = (!is_timer).then(|| shared.spanning_scopes.clone());
        }
    }

    /// Begins it in the context. Returns the cause if it is a condition, and must be ignored.
    pub fn begin(&self, context: &mut Context) -> Result<(), Error> {
        let mut stage = lock(&self.stage);
        let begun = match (&stage.0, &self.subject) {
            (Stage::Failed(cause), _) => Err(cause.clone()),
            (_, Subject::Measurement(it)) => it.begin(context).map(|_scope| Stage::Measuring { _scope }),
            (_, Subject::Condition(it)) => ConditionScope::begin(context, it).map(|_scope| Stage::Deciding { _scope }),
        };
        let Err(cause) = begun.map(|active| stage.0 = active) else { return Ok(()) };
        drop(stage);
        self.fail(cause.clone());
        if self.is_condition() { Err(cause) } else { Ok(()) }
    }

    /// Ends it in the context, which must be locked.
    pub fn end(&self) {
        let mut stage = lock(&self.stage);
        match stage.0 {
            Stage::Measuring { .. } | Stage::Deciding { .. } => *stage = (Stage::Ended, None),
            Stage::Recorded => {
                drop(stage);
                self.fail(Error::NotSubmitted);
            }
            Stage::Ended | Stage::Failed(_) => {}
        }
    }

    /// Ends it wherever the context is now, unless it has ended. A measurement then gives `cause` as its result.
    pub fn fail(&self, cause: Error) {
        let mut stage = lock(&self.stage);
        if !matches!(stage.0, Stage::Ended | Stage::Failed(_)) {
            // The measurement must have failed before the context can end it, and deliver a number.
            if let Subject::Measurement(measurement) = &self.subject {
                measurement.fail(cause.clone());
            }
            *stage = (Stage::Failed(cause), None);
        }
    }
}

/// One end of a span. If its list is dropped without being submitted, the span fails.
#[derive(Debug)]
pub(in crate::layer) struct Edge {
    pub span: Arc<Span>,
    pub is_begin: bool,
}

impl Drop for Edge {
    fn drop(&mut self) {
        if !self.is_begin || matches!(lock(&self.span.stage).0, Stage::Recorded) {
            self.span.fail(Error::EncoderDropped);
        }
    }
}

/// A call of the layer's, at its place among the program's commands.
#[derive(Debug)]
pub(in crate::layer) enum Mark {
    Edge(Edge),
    Write { measurement: Measurement, written: Written<'static>, destination: Destination },
    BeginIsolation,
    EndIsolation,
}

impl Mark {
    pub fn begin(span: &Arc<Span>) -> Self {
        Self::Edge(Edge { span: span.clone(), is_begin: true })
    }

    pub fn end(span: &Arc<Span>) -> Self {
        Self::Edge(Edge { span: span.clone(), is_begin: false })
    }
}
