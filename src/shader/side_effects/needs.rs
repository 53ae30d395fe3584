//! Finds what a shader's discards, outputs and kept stores depend on.
//!
//! It errs on the side of needing too much: a variable that is needed anywhere is needed everywhere.

use naga::{Block, Expression, Function, GlobalVariable, Handle, Module, Statement, TypeInner};
use rustc_hash::FxHashMap;

use super::graph::{Flow, Graph, Members, Node};
use crate::shader::walk;

/// The nodes of one function.
#[derive(Debug)]
struct FunctionNodes {
    expressions: Vec<Node>,
    locals: Vec<Node>,
    /// For an argument that is a pointer or a texture, the node stands for what it refers to.
    arguments: Vec<Node>,
    result: Node,
    /// If this node is needed, so is every call of the function: it discards, or stores to a needed global.
    effect: Node,
    /// Needed if the function stores something needed through a pointer that it was given.
    argument_store: Node,
}

/// What is needed of a module with one entry point.
#[derive(Debug)]
pub(super) struct Needs {
    graph: Graph,
    globals: Vec<Node>,
    /// In the order of [`walk::functions`].
    functions: Vec<FunctionNodes>,
    /// Statements have no handles, so they are known by their addresses.
    statements: FxHashMap<*const Statement, Node>,
}

impl Needs {
    /// Finds what is needed by the discards, by the `outputs` of the entry point, and by the stores to the `kept`
    /// globals.
    pub fn find(module: &Module, outputs: Members, kept: &[Handle<GlobalVariable>]) -> Self {
        let ordinary = module.functions.iter().map(|(_, function)| function);
        let bodies: Vec<&Function> = ordinary.chain([&module.entry_points[0].function]).collect();
        let mut graph = Graph::default();
        let mut nodes = |count: usize| -> Vec<Node> { (0..count).map(|_| graph.add_node()).collect() };
        let globals = nodes(module.global_variables.len());
        let functions: Vec<FunctionNodes> = (bodies.iter())
            .map(|function| {
                let facts = nodes(3);
                FunctionNodes {
                    expressions: nodes(function.expressions.len()),
                    locals: nodes(function.local_variables.len()),
                    arguments: nodes(function.arguments.len()),
                    result: facts[0],
                    effect: facts[1],
                    argument_store: facts[2],
                }
            })
            .collect();

        let mut statements = FxHashMap::default();
        for (&function, own) in bodies.iter().zip(&functions) {
            let (graph, statements) = (&mut graph, &mut statements);
            Linker { graph, statements, module, globals: &globals, functions: &functions, function, own }.link();
        }
        graph.need(functions[functions.len() - 1].result, outputs);
        kept.iter().for_each(|global| graph.need(globals[global.index()], Members::ALL));
        graph.spread();
        Self { graph, globals, functions, statements }
    }

    /// Whether the contents of a global variable are needed.
    pub fn has_global(&self, global: Handle<GlobalVariable>) -> bool {
        self.graph.of(self.globals[global.index()]).any()
    }

    /// What is needed of an argument of the entry point.
    pub fn of_input(&self, argument: usize) -> Members {
        self.graph.of(self.functions[self.functions.len() - 1].arguments[argument])
    }

    pub fn has_expression(&self, function: usize, expression: Handle<Expression>) -> bool {
        self.functions[function].expressions.get(expression.index()).is_some_and(|&node| self.graph.of(node).any())
    }

    pub fn has_statement(&self, statement: &Statement) -> bool {
        self.statements.get(&std::ptr::from_ref(statement)).is_some_and(|&node| self.graph.of(node).any())
    }

    pub fn has_result(&self, function: usize) -> bool {
        self.graph.of(self.functions[function].result).any()
    }
}

/// The part of a variable that a pointer or a texture expression refers to.
#[derive(Clone, Copy, Debug)]
struct Referent {
    variable: Node,
    /// How the need of a value that is loaded from there becomes a need of the variable.
    load: Flow,
    /// How the need of the variable becomes a need of a value that is stored there.
    store: Flow,
    /// The node through which the function's callers learn of a needed store. A local variable has none.
    tells_callers: Option<Node>,
}

/// The nodes that stand for the statements which a jump would skip. The jump is needed if those statements are.
#[derive(Clone, Copy, Debug)]
struct Surroundings {
    rest_of_function: Node,
    rest_of_loop_body: Node,
    innermost_loop_or_switch: Node,
}

/// Adds the edges of one function.
struct Linker<'a> {
    graph: &'a mut Graph,
    statements: &'a mut FxHashMap<*const Statement, Node>,
    module: &'a Module,
    globals: &'a [Node],
    functions: &'a [FunctionNodes],
    function: &'a Function,
    own: &'a FunctionNodes,
}

impl Linker<'_> {
    fn link(mut self) {
        for ((_, variable), &local) in self.function.local_variables.iter().zip(&self.own.locals) {
            if let Some(init) = variable.init {
                self.uses(local, Flow::Same, init);
            }
        }
        for (handle, expression) in self.function.expressions.iter() {
            self.expression(self.node(handle), expression);
        }
        let [body, never] = [(); 2].map(|()| self.graph.add_node());
        let outermost =
            Surroundings { rest_of_function: never, rest_of_loop_body: never, innermost_loop_or_switch: never };
        self.block(&self.function.body, body, outermost);
    }

    fn node(&self, expression: Handle<Expression>) -> Node {
        self.own.expressions[expression.index()]
    }

    fn uses(&mut self, user: Node, flow: Flow, operand: Handle<Expression>) {
        self.graph.link(user, flow, self.node(operand));
    }

    fn referent(&self, mut pointer: Handle<Expression>) -> Option<Referent> {
        let (mut load, mut store) = (Flow::Same, Flow::Same);
        let (variable, tells_callers) = loop {
            (pointer, load, store) = match self.function.expressions[pointer] {
                Expression::AccessIndex { base, index } => (base, Flow::Into(index), Flow::OutOf(index)),
                Expression::Access { base, .. } => (base, Flow::Whole, Flow::Whole),
                Expression::GlobalVariable(global) => break (self.globals[global.index()], Some(self.own.effect)),
                Expression::LocalVariable(local) => break (self.own.locals[local.index()], None),
                Expression::FunctionArgument(index) => {
                    break (self.own.arguments[index as usize], Some(self.own.argument_store));
                }
                _ => return None,
            };
        };
        Some(Referent { variable, load, store, tells_callers })
    }

    fn is_reference(&self, argument: &naga::FunctionArgument) -> bool {
        let inner = &self.module.types[argument.ty].inner;
        inner.pointer_space().is_some() || !inner.is_constructible(&self.module.types)
    }

    fn expression(&mut self, node: Node, expression: &Expression) {
        match *expression {
            Expression::AccessIndex { base, index } => return self.uses(node, Flow::Into(index), base),
            Expression::Compose { ty, ref components }
                if matches!(self.module.types[ty].inner, TypeInner::Struct { .. }) =>
            {
                return (0..).zip(components).for_each(|(index, &part)| self.uses(node, Flow::OutOf(index), part));
            }
            Expression::FunctionArgument(index) if !self.is_reference(&self.function.arguments[index as usize]) => {
                self.graph.link(node, Flow::Same, self.own.arguments[index as usize]);
            }
            Expression::Load { pointer } => {
                if let Some(referent) = self.referent(pointer) {
                    self.graph.link(node, referent.load, referent.variable);
                }
            }
            Expression::ImageLoad { image, .. } | Expression::ImageSample { image, .. } => self.reads_all(node, image),
            _ => {}
        }
        for operand in walk::expression_operands(&mut expression.clone()) {
            self.uses(node, Flow::Whole, *operand);
        }
    }

    fn reads_all(&mut self, reader: Node, pointer: Handle<Expression>) {
        if let Some(referent) = self.referent(pointer) {
            self.graph.link(reader, Flow::Whole, referent.variable);
        }
    }

    /// Adds the edges of a block. `owner`, the statement that holds the block, is needed if any statement in it is.
    fn block(&mut self, block: &Block, owner: Node, mut surroundings: Surroundings) {
        for statement in block.iter().rev().filter(|statement| !matches!(statement, Statement::Emit(_))) {
            let node = self.graph.add_node();
            self.statements.insert(statement, node);
            self.graph.link(node, Flow::Whole, owner);
            let [rest_of_function, rest_of_loop_body] = [surroundings.rest_of_function, surroundings.rest_of_loop_body]
                .map(|later| {
                    let this_or_later = self.graph.add_node();
                    [node, later].into_iter().for_each(|part| self.graph.link(part, Flow::Whole, this_or_later));
                    this_or_later
                });
            let from_here = Surroundings { rest_of_function, rest_of_loop_body, ..surroundings };
            self.statement(statement, node, surroundings, from_here);
            surroundings = from_here;
        }
    }

    /// Adds the edges of a statement. `surroundings` covers what follows the statement, and `from_here` also covers the
    /// statement itself.
    fn statement(&mut self, statement: &Statement, node: Node, surroundings: Surroundings, from_here: Surroundings) {
        // Inside a loop or switch, the statement itself may still follow: a loop repeats, and a case may fall into the
        // next.
        let inside = Surroundings { innermost_loop_or_switch: node, ..from_here };
        match *statement {
            Statement::Emit(_) | Statement::ImageStore { .. } | Statement::ImageAtomic { .. } => {}
            _ if crate::compat::is_debug_print(statement) => {}
            Statement::Block(ref block) => self.block(block, node, surroundings),
            Statement::If { condition, ref accept, ref reject } => {
                [accept, reject].into_iter().for_each(|block| self.block(block, node, surroundings));
                self.uses(node, Flow::Whole, condition);
            }
            Statement::Switch { selector, ref cases } => {
                cases.iter().for_each(|case| self.block(&case.body, node, inside));
                self.uses(node, Flow::Whole, selector);
            }
            Statement::Loop { ref body, ref continuing, break_if } => {
                let inside = Surroundings { rest_of_loop_body: self.graph.add_node(), ..inside };
                [body, continuing].into_iter().for_each(|block| self.block(block, node, inside));
                break_if.into_iter().for_each(|condition| self.uses(node, Flow::Whole, condition));
            }
            Statement::Break => self.graph.link(surroundings.innermost_loop_or_switch, Flow::Whole, node),
            Statement::Continue => self.graph.link(surroundings.rest_of_loop_body, Flow::Whole, node),
            Statement::Return { value } => {
                value.into_iter().for_each(|value| self.uses(self.own.result, Flow::Same, value));
                self.graph.link(self.own.result, Flow::Whole, node);
                self.graph.link(surroundings.rest_of_function, Flow::Whole, node);
            }
            Statement::Store { pointer, value } => self.store(node, pointer, value),
            Statement::Atomic { pointer, result, .. } => {
                result.into_iter().for_each(|result| self.reads_all(self.node(result), pointer));
            }
            Statement::Call { function, ref arguments, result } => self.call(node, function, arguments, result),
            // A discard, or something rare that is kept with all that it uses.
            _ => self.always_keep(statement, node),
        }
    }

    fn always_keep(&mut self, statement: &Statement, node: Node) {
        for operand in walk::statement_operands(&mut statement.clone()) {
            self.uses(node, Flow::Whole, *operand);
        }
        self.graph.need(node, Members::ALL);
        self.graph.need(self.own.effect, Members::ALL);
    }

    fn store(&mut self, node: Node, pointer: Handle<Expression>, value: Handle<Expression>) {
        let Some(Referent { variable, store, tells_callers, .. }) = self.referent(pointer) else {
            return self.always_keep(&Statement::Store { pointer, value }, node);
        };
        self.graph.link(variable, store, node);
        self.uses(node, Flow::Same, value);
        self.uses(node, Flow::Whole, pointer);
        tells_callers.into_iter().for_each(|fact| self.graph.link(node, Flow::Whole, fact));
    }

    fn call(
        &mut self,
        node: Node,
        function: Handle<Function>,
        arguments: &[Handle<Expression>],
        result: Option<Handle<Expression>>,
    ) {
        let callee = &self.functions[function.index()];
        if let Some(result) = result {
            self.graph.link(self.node(result), Flow::Same, callee.result);
            self.graph.link(self.node(result), Flow::Whole, node);
        }
        self.graph.link(callee.effect, Flow::Whole, node);
        self.graph.link(callee.effect, Flow::Whole, self.own.effect);

        let parameters = self.module.functions[function].arguments.iter().zip(&callee.arguments);
        for (&argument, (declared, &parameter)) in arguments.iter().zip(parameters) {
            if !self.is_reference(declared) {
                self.graph.link_if(node, parameter, Flow::Same, self.node(argument));
                continue;
            }
            self.uses(node, Flow::Whole, argument);
            if let Some(Referent { variable, load, store, tells_callers }) = self.referent(argument) {
                self.graph.link(variable, store, parameter);
                self.graph.link_if(node, parameter, load, variable);
                for target in tells_callers.into_iter().chain([node]) {
                    self.graph.link_if(callee.argument_store, variable, store, target);
                }
            }
        }
    }
}
