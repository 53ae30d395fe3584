//! Makes a fragment shader count the samples that it runs for.

use naga::{Binding, BuiltIn, EarlyDepthTest, Literal, Module, Scalar, Statement, TypeInner};

use super::fragment::empty_shader;
use super::link::import_function;
use super::wrapper::Wrapper;
use super::{find_function, parse_wgsl, shader_files};

/// Forces early depth and stencil tests on a fragment shader, and has it add 1 to the atomic count in bind group `group`.
///
/// It counts last, so a fragment that it discards is not counted. `None` stands for a shader that does nothing.
/// Only such a shader may be `per_sample`, as any other would then compute its outputs anew for each sample.
pub(crate) fn with_atomic_count(module: Option<Module>, group: u32, per_sample: bool) -> Module {
    const OURS: &str = "the library's own shader is valid";
    let mut library = parse_wgsl(shader_files!("atomic/count")).expect(OURS);
    for (_, variable) in library.global_variables.iter_mut() {
        variable.binding.iter_mut().for_each(|binding| binding.group = group);
    }
    let mut module = module.unwrap_or_else(empty_shader);
    let mut wrapper = Wrapper::new(&mut module);
    let function = import_function(&mut module, &library, find_function(&library, "count_sample").expect(OURS));
    let sample = if per_sample {
        wrapper.add_input(&mut module, "sample", TypeInner::Scalar(Scalar::U32), Binding::BuiltIn(BuiltIn::SampleIndex))
    } else {
        wrapper.literal(Literal::U32(0))
    };
    let result = wrapper.call_inner(&module);
    wrapper.push(Statement::Call { function, arguments: vec![sample], result: None });
    wrapper.finish(&mut module, result);
    module.entry_points[0].early_depth_test = Some(EarlyDepthTest::Force);
    module
}
