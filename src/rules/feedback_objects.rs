//! The names of transform feedback objects, and which is bound (GL 4.6, section 13.3.1).

use super::next_name;
use crate::types::limits::MAX_QUERY_NAMES;
use crate::types::{Error, IdMap, id_map};

/// What a name stands for.
#[derive(Debug)]
enum Slot<T> {
    /// The name has no object until it is first bound.
    Generated,
    /// The name's object is bound, so the planner holds it.
    Bound,
    Unbound(T),
}

/// The names of transform feedback objects, and the objects that are not bound. Name 0 is the default object.
#[derive(Debug)]
pub(crate) struct FeedbackObjects<T> {
    names: IdMap<u32, Slot<T>>,
    last_name: u32,
    bound: u32,
}

impl<T> FeedbackObjects<T> {
    pub fn new() -> Self {
        Self { names: [(0, Slot::Bound)].into_iter().collect(), last_name: 0, bound: 0 }
    }

    pub fn bound(&self) -> u32 {
        self.bound
    }

    pub fn check_room(&self, count: usize) -> Result<(), Error> {
        let wanted = (self.names.len() as u64 - 1).saturating_add(count as u64);
        Error::check_limit("transform feedback names", wanted, MAX_QUERY_NAMES.into())
    }

    pub fn generate(&mut self, object: Option<T>) -> u32 {
        self.last_name = next_name(&self.names, self.last_name);
        self.names.insert(self.last_name, object.map_or(Slot::Generated, Slot::Unbound));
        self.last_name
    }

    /// The object of a name, or `None` if the name is the bound one.
    pub fn get(&self, name: u32) -> Result<Option<&T>, Error> {
        match self.names.get(&name) {
            Some(Slot::Unbound(object)) => Ok(Some(object)),
            Some(Slot::Bound) => Ok(None),
            Some(Slot::Generated) | None => Err(Error::UnknownFeedback(name)),
        }
    }

    pub fn unbound_mut(&mut self, name: u32) -> Option<&mut T> {
        if let Some(Slot::Unbound(object)) = self.names.get_mut(&name) { Some(object) } else { None }
    }

    pub fn unbound(&self) -> impl Iterator<Item = &T> {
        self.names.values().filter_map(|slot| if let Slot::Unbound(object) = slot { Some(object) } else { None })
    }

    pub fn all_unbound_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.names.values_mut().filter_map(|slot| if let Slot::Unbound(object) = slot { Some(object) } else { None })
    }

    /// Binds a name. `swap` receives the name's object, or `None` if it has none yet. It must install that object or a
    /// new one, and return the object that was bound before.
    pub fn bind(&mut self, name: u32, swap: impl FnOnce(Option<T>) -> T) -> Result<(), Error> {
        let slot = self.names.get_mut(&name).ok_or(Error::UnknownFeedback(name))?;
        let last = match std::mem::replace(slot, Slot::Bound) {
            Slot::Bound => return Ok(()),
            Slot::Generated => swap(None),
            Slot::Unbound(object) => swap(Some(object)),
        };
        self.names.insert(std::mem::replace(&mut self.bound, name), Slot::Unbound(last));
        Ok(())
    }

    /// Frees a name that is not bound. The default object stays.
    pub fn delete(&mut self, name: u32) {
        if name != 0 {
            self.names.remove(&name);
            id_map::shrink(&mut self.names);
        }
    }
}
