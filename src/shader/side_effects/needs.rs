//! Finds what a shader's discards and outputs depend on, by working backward from them.
//!
//! It errs on the side of needing too much: a variable that is needed anywhere is needed everywhere.

use naga::{
    AddressSpace, Block, Expression, Function, GlobalVariable, Handle, LocalVariable, Module, Statement, TypeInner,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::shader::walk;

/// Which members of a value are needed, one bit each. A colour may be unneeded beside a depth that is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Members(u64);

impl Members {
    pub const NONE: Self = Self(0);
    const ALL: Self = Self(u64::MAX);

    /// One member, or the whole value. Those from the 64th on share a bit.
    pub fn at(index: Option<u32>) -> Self {
        index.map_or(Self::ALL, |index| Self(1 << index.min(63)))
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn any(self) -> bool {
        self != Self::NONE
    }

    /// What is needed of one member, or of the whole value.
    pub fn within(self, index: Option<u32>) -> Self {
        match index {
            None => self,
            Some(_) if self.0 & Self::at(index).0 == 0 => Self::NONE,
            Some(_) => Self::ALL,
        }
    }
}

/// What a pointer or a texture expression leads back to. Functions are counted as [`walk::functions`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Variable {
    Global(Handle<GlobalVariable>),
    Local(usize, Handle<LocalVariable>),
    Argument(usize, u32),
}

/// The part of a variable that a pointer refers to.
#[derive(Clone, Copy, Debug)]
enum Part {
    Whole,
    Member(u32),
    Unknown,
}

/// What is needed of one function.
#[derive(Clone, Debug, Default)]
pub(super) struct FunctionNeeds {
    expressions: Vec<Members>,
    /// Statements have no handles, so they are known by their addresses.
    statements: FxHashSet<*const Statement>,
    result: Members,
    /// Every call is needed, as the function discards or stores to a needed global.
    has_effect: bool,
    /// It stores something needed through a pointer that it was given.
    writes_argument: bool,
}

impl FunctionNeeds {
    pub fn has_expression(&self, expression: Handle<Expression>) -> bool {
        self.expressions.get(expression.index()).is_some_and(|members| members.any())
    }

    pub fn has_statement(&self, statement: &Statement) -> bool {
        self.statements.contains(&std::ptr::from_ref(statement))
    }

    pub fn has_result(&self) -> bool {
        self.result.any()
    }
}

/// What is needed of a module with one entry point.
#[derive(Debug)]
pub(super) struct Needs {
    pub functions: Vec<FunctionNeeds>,
    /// For an argument that is a pointer or a texture, this is about what it refers to.
    variables: FxHashMap<Variable, Members>,
    has_grown: bool,
}

impl Needs {
    pub fn find(module: &Module, outputs: Members) -> Self {
        let ordinary = module.functions.iter().map(|(_, function)| function);
        let functions: Vec<&Function> = ordinary.chain([&module.entry_points[0].function]).collect();
        let blank = |function: &&Function| FunctionNeeds {
            expressions: vec![Members::NONE; function.expressions.len()],
            ..FunctionNeeds::default()
        };
        let mut needs =
            Self { functions: functions.iter().map(blank).collect(), variables: FxHashMap::default(), has_grown: true };
        needs.functions[functions.len() - 1].result = outputs;
        while std::mem::take(&mut needs.has_grown) {
            for (index, &function) in functions.iter().enumerate().rev() {
                let mut tracer = Tracer { needs: &mut needs, module, function, index };
                tracer.block(&function.body, Surroundings::default());
                tracer.expressions();
            }
        }
        needs
    }

    /// The global variables whose contents are needed.
    pub fn globals(&self) -> impl Iterator<Item = Handle<GlobalVariable>> {
        self.variables.iter().filter_map(|(variable, members)| match *variable {
            Variable::Global(global) if members.any() => Some(global),
            _ => None,
        })
    }

    /// What is needed of an argument of the entry point.
    pub fn of_input(&self, argument: u32) -> Members {
        self.of(Variable::Argument(self.functions.len() - 1, argument))
    }

    fn of(&self, variable: Variable) -> Members {
        self.variables.get(&variable).copied().unwrap_or_default()
    }

    fn add(&mut self, variable: Variable, members: Members) {
        self.has_grown |= grow(self.variables.entry(variable).or_default(), members);
    }
}

/// Returns whether that added anything.
fn grow(needed: &mut Members, more: Members) -> bool {
    let before = std::mem::replace(needed, needed.union(more));
    *needed != before
}

/// Whether the statements that a jump would skip are needed.
#[derive(Clone, Copy, Debug, Default)]
struct Surroundings {
    rest_of_function: bool,
    innermost_loop: bool,
    innermost_loop_or_switch: bool,
}

/// Adds to the needs in one pass over one function.
struct Tracer<'a> {
    needs: &'a mut Needs,
    module: &'a Module,
    function: &'a Function,
    index: usize,
}

impl Tracer<'_> {
    fn own(&mut self) -> &mut FunctionNeeds {
        &mut self.needs.functions[self.index]
    }

    fn need(&mut self, expression: Handle<Expression>, members: Members) {
        self.needs.has_grown |= grow(&mut self.own().expressions[expression.index()], members);
    }

    fn referent(&self, mut pointer: Handle<Expression>) -> Option<(Variable, Part)> {
        let mut part = Part::Whole;
        loop {
            (pointer, part) = match self.function.expressions[pointer] {
                Expression::AccessIndex { base, index } => (base, Part::Member(index)),
                Expression::Access { base, .. } => (base, Part::Unknown),
                Expression::GlobalVariable(global) => return Some((Variable::Global(global), part)),
                Expression::LocalVariable(local) => return Some((Variable::Local(self.index, local), part)),
                Expression::FunctionArgument(index) => return Some((Variable::Argument(self.index, index), part)),
                _ => return None,
            };
        }
    }

    /// Notes that these members of what `pointer` refers to are read.
    fn read(&mut self, pointer: Handle<Expression>, members: Members) {
        match self.referent(pointer) {
            Some((variable, Part::Whole)) => self.needs.add(variable, members),
            Some((variable, Part::Member(index))) => self.needs.add(variable, Members::at(Some(index))),
            Some((variable, Part::Unknown)) => self.needs.add(variable, Members::ALL),
            None => {}
        }
    }

    /// What is needed of a value that is stored at `pointer`.
    fn needed_at(&self, pointer: Handle<Expression>) -> Members {
        match self.referent(pointer) {
            Some((variable, Part::Whole)) => self.needs.of(variable),
            Some((variable, Part::Member(index))) => self.needs.of(variable).within(Some(index)),
            Some((variable, Part::Unknown)) if !self.needs.of(variable).any() => Members::NONE,
            _ => Members::ALL,
        }
    }

    /// Notes a needed store, which the function's callers may see.
    fn write(&mut self, pointer: Handle<Expression>) {
        let flag = match self.referent(pointer) {
            Some((Variable::Local(..), _)) => return,
            Some((Variable::Argument(..), _)) => &mut self.own().writes_argument,
            _ => &mut self.own().has_effect,
        };
        self.needs.has_grown |= !std::mem::replace(flag, true);
    }

    /// Passes each expression's need on to its operands, which come before it.
    fn expressions(&mut self) {
        for (local, variable) in self.function.local_variables.iter() {
            if let Some(init) = variable.init {
                self.need(init, self.needs.of(Variable::Local(self.index, local)));
            }
        }
        for (handle, expression) in self.function.expressions.iter().rev() {
            let members = self.own().expressions[handle.index()];
            match *expression {
                _ if !members.any() => continue,
                Expression::AccessIndex { base, index } => {
                    self.need(base, Members::at(Some(index)));
                    continue;
                }
                Expression::Compose { ty, ref components }
                    if matches!(self.module.types[ty].inner, TypeInner::Struct { .. }) =>
                {
                    for (&component, index) in components.iter().zip(0..) {
                        self.need(component, members.within(Some(index)));
                    }
                    continue;
                }
                Expression::FunctionArgument(index) if !self.is_reference(&self.function.arguments[index as usize]) => {
                    self.needs.add(Variable::Argument(self.index, index), members);
                }
                Expression::Load { pointer } => self.read(pointer, members),
                Expression::ImageLoad { image, .. } | Expression::ImageSample { image, .. } => {
                    self.read(image, Members::ALL);
                }
                _ => {}
            }
            for operand in walk::expression_operands(&mut expression.clone()) {
                self.need(*operand, Members::ALL);
            }
        }
    }

    fn is_reference(&self, argument: &naga::FunctionArgument) -> bool {
        let inner = &self.module.types[argument.ty].inner;
        inner.pointer_space().is_some() || !inner.is_constructible(&self.module.types)
    }

    /// Returns whether any of its statements is needed.
    fn block(&mut self, block: &Block, mut surroundings: Surroundings) -> bool {
        let mut is_needed = false;
        for statement in block.iter().rev() {
            if self.statement(statement, surroundings) {
                self.needs.has_grown |= self.own().statements.insert(statement);
                is_needed = true;
                surroundings.rest_of_function = true;
            }
        }
        is_needed
    }

    /// Returns whether it is needed.
    fn statement(&mut self, statement: &Statement, surroundings: Surroundings) -> bool {
        let was_needed = self.own().has_statement(statement);
        // A loop comes round again, and one case of a switch may fall into the next.
        let inside = Surroundings {
            rest_of_function: surroundings.rest_of_function || was_needed,
            innermost_loop_or_switch: was_needed,
            ..surroundings
        };
        match *statement {
            Statement::Emit(_) | Statement::ImageStore { .. } | Statement::ImageAtomic { .. } => false,
            _ if crate::compat::is_debug_print(statement) => false,
            Statement::Block(ref block) => self.block(block, surroundings),
            Statement::If { condition, ref accept, ref reject } => {
                let is_needed = self.block(accept, surroundings) | self.block(reject, surroundings);
                self.decides(Some(condition), is_needed)
            }
            Statement::Switch { selector, ref cases } => {
                let is_needed = cases.iter().fold(false, |is_needed, case| is_needed | self.block(&case.body, inside));
                self.decides(Some(selector), is_needed)
            }
            Statement::Loop { ref body, ref continuing, break_if } => {
                let inside = Surroundings { innermost_loop: was_needed, ..inside };
                let is_needed = self.block(body, inside) | self.block(continuing, inside);
                self.decides(break_if, is_needed)
            }
            Statement::Break => surroundings.innermost_loop_or_switch,
            Statement::Continue => surroundings.innermost_loop,
            Statement::Return { value } => {
                let result = self.own().result;
                if let Some(value) = value {
                    self.need(value, result);
                }
                result.any() || surroundings.rest_of_function
            }
            Statement::Store { pointer, value } => self.store(pointer, value),
            Statement::Atomic { pointer, result, .. } => {
                if result.is_some_and(|result| self.own().has_expression(result)) {
                    self.read(pointer, Members::ALL);
                }
                false
            }
            Statement::Call { function, ref arguments, result } => self.call(function, arguments, result),
            // A discard, or something rare that is kept with all that it uses.
            _ => {
                for operand in walk::statement_operands(&mut statement.clone()) {
                    self.need(*operand, Members::ALL);
                }
                self.needs.has_grown |= !std::mem::replace(&mut self.own().has_effect, true);
                true
            }
        }
    }

    /// A condition is needed if what it controls is. Returns `is_needed`.
    fn decides(&mut self, condition: Option<Handle<Expression>>, is_needed: bool) -> bool {
        if let (Some(condition), true) = (condition, is_needed) {
            self.need(condition, Members::ALL);
        }
        is_needed
    }

    fn store(&mut self, pointer: Handle<Expression>, value: Handle<Expression>) -> bool {
        let members = self.needed_at(pointer);
        let is_needed = members.any() && !self.is_in_buffer(pointer);
        if is_needed {
            self.need(pointer, Members::ALL);
            self.need(value, members);
            self.write(pointer);
        }
        is_needed
    }

    fn is_in_buffer(&self, pointer: Handle<Expression>) -> bool {
        matches!(self.referent(pointer), Some((Variable::Global(global), _))
            if matches!(self.module.global_variables[global].space, AddressSpace::Storage { .. }))
    }

    fn call(
        &mut self,
        callee: Handle<Function>,
        arguments: &[Handle<Expression>],
        result: Option<Handle<Expression>>,
    ) -> bool {
        let parameters = self.module.functions[callee].arguments.iter().zip(0..);
        let parameters: Vec<(bool, Variable)> = parameters
            .map(|(parameter, index)| (self.is_reference(parameter), Variable::Argument(callee.index(), index)))
            .collect();
        let returned = result.map_or(Members::NONE, |result| self.own().expressions[result.index()]);
        let callee = &mut self.needs.functions[callee.index()];
        self.needs.has_grown |= grow(&mut callee.result, returned);
        let FunctionNeeds { has_effect, writes_argument, .. } = *callee;

        let mut is_needed = has_effect || returned.any();
        for (&argument, &(is_reference, parameter)) in arguments.iter().zip(&parameters) {
            if is_reference && self.needed_at(argument).any() {
                self.needs.add(parameter, self.needed_at(argument));
                if writes_argument {
                    self.write(argument);
                    is_needed = true;
                }
            }
        }
        if !is_needed {
            return false;
        }
        if has_effect {
            self.needs.has_grown |= !std::mem::replace(&mut self.own().has_effect, true);
        }
        for (&argument, &(is_reference, parameter)) in arguments.iter().zip(&parameters) {
            let members = self.needs.of(parameter);
            self.need(argument, if is_reference { Members::ALL } else { members });
            if is_reference && members.any() {
                self.read(argument, members);
            }
        }
        true
    }
}
