//! The model's transform feedback objects.

use std::collections::HashMap;

use super::feedback::Object;
use super::{Model, Outcome, Refusal, check, either};
use crate::call::{Id, ObjectCall};
use crate::enums::{self as gl, INVALID_ENUM, INVALID_OPERATION, INVALID_VALUE};
use crate::{Profile, Reply};

/// The names, but for the one that is bound.
#[derive(Debug, Default)]
pub struct Objects {
    /// `None` for one that has never been bound.
    unbound: HashMap<u32, Option<Object>>,
    bound: u32,
    last_name: u32,
}

impl Model {
    fn object(&self, name: u32) -> Option<&Object> {
        if name == self.objects.bound { Some(&self.feedback.object) } else { self.objects.unbound.get(&name)?.as_ref() }
    }

    /// The object that a getter reads.
    fn asked(&self, id: Option<Id>, names: &[u32]) -> Outcome<&Object> {
        let Some(id) = id else { return Ok(&self.feedback.object) };
        self.queries.need_gl46()?;
        Ok(self.object(id.name(names)).ok_or(INVALID_OPERATION)?)
    }

    fn bind(&mut self, name: u32) -> Outcome<()> {
        if name != self.objects.bound {
            let object = self.objects.unbound.remove(&name).ok_or(INVALID_OPERATION)?.unwrap_or_default();
            let last = std::mem::replace(&mut self.feedback.object, object);
            self.objects.unbound.insert(std::mem::replace(&mut self.objects.bound, name), Some(last));
        }
        Ok(())
    }

    fn delete(&mut self, doomed: &[u32]) -> Outcome<()> {
        check(!doomed.iter().any(|&name| self.object(name).is_some_and(Object::is_active)), INVALID_OPERATION)?;
        for &name in doomed {
            if name == self.objects.bound {
                self.bind(0)?;
            }
            self.objects.unbound.remove(&name);
        }
        Ok(())
    }

    fn get(&self, id: Option<Id>, pname: u32, names: &[u32]) -> Outcome<u32> {
        let object = self.asked(id, names)?;
        check(self.queries.profile != Profile::Gl33, INVALID_ENUM)?;
        match pname {
            gl::TRANSFORM_FEEDBACK_ACTIVE => Ok(object.is_active().into()),
            gl::TRANSFORM_FEEDBACK_PAUSED => Ok(object.is_paused().into()),
            gl::TRANSFORM_FEEDBACK_BINDING if id.is_none() => Ok(self.objects.bound),
            // The model knows no more of what `glGetIntegerv` can read.
            _ if id.is_none() => Err(Refusal::Unpredictable),
            _ => Err(INVALID_ENUM.into()),
        }
    }

    pub(super) fn object_call(&mut self, call: &ObjectCall, names: &[u32]) -> Outcome<Reply> {
        let has_objects = check(self.queries.profile != Profile::Gl33, INVALID_OPERATION);
        match *call {
            ObjectCall::Generate { creates, ref words } => {
                if creates { self.queries.need_gl46() } else { has_objects }?;
                let generated: Vec<u32> = (self.objects.last_name + 1..).take(words.len()).collect();
                self.objects.last_name += words.len() as u32;
                self.objects.unbound.extend(generated.iter().map(|&name| (name, creates.then(Object::default))));
                Ok(Reply::Names(generated))
            }
            ObjectCall::Delete(ref ids) => {
                let doomed: Vec<u32> = ids.iter().map(|id| id.name(names)).filter(|&name| name != 0).collect();
                has_objects.and_then(|()| self.delete(&doomed)).map(|()| Reply::Nothing)
            }
            ObjectCall::Is(id) => has_objects
                .map(|()| Reply::Number((id.name(names) != 0 && self.object(id.name(names)).is_some()).into())),
            ObjectCall::Bind { target, id } => {
                either(has_objects, check(target == gl::TRANSFORM_FEEDBACK, INVALID_ENUM))?;
                check(!self.feedback.object.is_active() || self.feedback.object.is_paused(), INVALID_OPERATION)?;
                self.bind(id.name(names)).map(|()| Reply::Nothing)
            }
            ObjectCall::Get { id, pname } => Ok(Reply::parameter(pname, self.get(id, pname, names)?.into())),
            ObjectCall::GetIndexed { id, pname, index } => {
                let object = self.asked(id, names)?;
                let pnames = [gl::TRANSFORM_FEEDBACK_BUFFER_START, gl::TRANSFORM_FEEDBACK_BUFFER_SIZE];
                either(check(index < 4, INVALID_VALUE), check(pnames.contains(&pname), INVALID_ENUM))?;
                let range = object.bindings[index as usize].as_ref().and_then(|binding| binding.range);
                Ok(Reply::Number(range.unwrap_or_default()[usize::from(pname == pnames[1])] as u64))
            }
        }
    }

    /// The vertices that a draw of an object's stream has.
    pub(super) fn captured(&self, name: u32, stream: u32) -> Outcome<u32> {
        self.queries.need_gl46()?;
        check(stream < 4, INVALID_VALUE)?;
        Ok(self.object(name).ok_or(INVALID_VALUE)?.captured.ok_or(INVALID_OPERATION)?[stream as usize] as u32)
    }
}
