//! For tests: translates shaders, and reads the constants and struct layouts that have twins in Rust.

use naga::{Expression, Literal, Module, TypeInner, back};

use super::{parse_wgsl, specialize, to_wgsl, validate};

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

/// The [`members`] of the struct `Parameters`.
pub(crate) fn parameters(module: &Module) -> Vec<(String, usize)> {
    members(module, "Parameters")
}

/// The name and byte offset of each member of a WGSL struct.
pub(crate) fn members(module: &Module, name: &str) -> Vec<(String, usize)> {
    let found = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some(name));
    let Some(TypeInner::Struct { members, .. }) = found.map(|(_, ty)| &ty.inner) else { panic!("no {name}") };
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

/// Checks that each entry point of a module can be written for every backend.
pub(crate) fn translate(module: &Module) {
    for entry in 0..module.entry_points.len() {
        let module = specialize(module, entry, &[]).unwrap();
        let (info, entry) = (validate(&module).unwrap(), &module.entry_points[0]);
        back::spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        back::hlsl::Writer::new(&mut String::new(), &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        let metal = back::msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, translated) = back::msl::write_string(&module, &info, &metal, &Default::default()).unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
        let options = back::glsl::Options { version: back::glsl::Version::new_gles(320), ..Default::default() };
        let pipeline =
            back::glsl::PipelineOptions { shader_stage: entry.stage, entry_point: entry.name.clone(), multiview: None };
        back::glsl::Writer::new(&mut String::new(), &module, &info, &options, &pipeline, Default::default())
            .unwrap()
            .write()
            .unwrap();
        validate(&parse_wgsl(&to_wgsl(module.clone()).unwrap()).unwrap()).unwrap();
    }
}
