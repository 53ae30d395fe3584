//! Reads constants and struct layouts out of WGSL, for tests that compare them with their twins in Rust.

use naga::{Expression, Literal, Module, TypeInner};

pub(crate) fn parse(source: &str) -> Module {
    naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)))
}

/// The value of a `u32` constant, or the bits of an `f32`.
pub(crate) fn constant(module: &Module, name: &str) -> u32 {
    let found = module.constants.iter().find(|(_, constant)| constant.name.as_deref() == Some(name));
    match module.global_expressions[found.unwrap_or_else(|| panic!("no constant {name}")).1.init] {
        Expression::Literal(Literal::U32(value)) => value,
        Expression::Literal(Literal::F32(value)) => value.to_bits(),
        ref other => panic!("{name} is {other:?}"),
    }
}

/// The name and byte offset of each member of the struct `Parameters`.
pub(crate) fn parameters(module: &Module) -> Vec<(String, usize)> {
    let found = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some("Parameters"));
    let Some(TypeInner::Struct { members, .. }) = found.map(|(_, ty)| &ty.inner) else { panic!("no Parameters") };
    members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize)).collect()
}

/// The name and byte offset of each field of a Rust struct. It does not compile if one is left out.
macro_rules! fields {
    ($name:ident: $($field:ident)*) => {{
        let _ = |$name { $($field: _),* }: $name| ();
        vec![$((stringify!($field).to_owned(), std::mem::offset_of!($name, $field))),*]
    }};
}
pub(crate) use fields;

/// Checks a record that WGSL reads word by word, through the constants `PREFIX_FIELD` and `PREFIX_WORDS`.
pub(crate) fn assert_record<T>(module: &Module, prefix: &str, fields: Vec<(String, usize)>) {
    for (field, offset) in fields.into_iter().chain([("words".to_owned(), size_of::<T>())]) {
        let name = format!("{prefix}_{}", field.to_uppercase());
        assert_eq!(4 * constant(module, &name) as usize, offset, "{name}");
    }
}
