//! Rewrites switches whose cases do work and then fall into the next, which WGSL does not allow.

use naga::{
    BinaryOperator, Block, Expression, Function, Handle, Literal, LocalVariable, Module, Scalar, Span, Statement,
    SwitchCase, SwitchValue, Type, TypeInner,
};

use crate::shader::{add_type, emit, walk};

pub(super) fn remove_fall_through(module: &mut Module) {
    let number = add_type(module, TypeInner::Scalar(Scalar::U32));
    for function in walk::functions(module) {
        let mut body = std::mem::take(&mut function.body);
        walk::statements(&mut body, &mut |statement| {
            if let Statement::Switch { selector, cases } = statement
                && cases.iter().any(|case| case.fall_through && !case.body.is_empty())
            {
                *statement = as_two_switches(function, number, *selector, std::mem::take(cases));
            }
        });
        function.body = body;
    }
}

/// Replaces a switch with two. The first only finds the case to start at. The second has all the bodies in a row, each
/// guarded by `start <= its number`, and is a switch only so that `break` still leaves it.
fn as_two_switches(
    function: &mut Function,
    number: Handle<Type>,
    selector: Handle<Expression>,
    cases: Vec<SwitchCase>,
) -> Statement {
    let variable = LocalVariable { name: Some("first_case".to_owned()), ty: number, init: None };
    let variable = function.local_variables.append(variable, Span::UNDEFINED);
    let mut append = |expression: Expression| function.expressions.append(expression, Span::UNDEFINED);
    let pointer = append(Expression::LocalVariable(variable));
    let start = append(Expression::Load { pointer });

    let (mut finders, mut bodies) = (Vec::new(), Vec::new());
    let last = cases.len() as u32 - 1;
    for (SwitchCase { value, mut body, fall_through }, index) in cases.into_iter().zip(0..) {
        let own = append(Expression::Literal(Literal::U32(index)));
        let store = Statement::Store { pointer, value: own };
        finders.push(SwitchCase { value, body: Block::from_vec(vec![store]), fall_through: false });
        if index == last {
            // The last body has no guard, so that WGSL still sees that a switch whose cases all return never falls out.
            bodies.push(Statement::Block(body));
            break;
        }
        if !fall_through {
            body = Block::from_vec(vec![Statement::Block(body), Statement::Break]);
        }
        let condition = append(Expression::Binary { op: BinaryOperator::LessEqual, left: start, right: own });
        bodies.extend([emit(condition), Statement::If { condition, accept: body, reject: Block::new() }]);
    }
    let all = SwitchCase { value: SwitchValue::Default, body: Block::from_vec(bodies), fall_through: false };
    Statement::Block(Block::from_vec(vec![
        Statement::Switch { selector, cases: finders },
        emit(start),
        Statement::Switch { selector: start, cases: vec![all] },
    ]))
}
