//! Hardware statistics beside immediates, which lavapipe of Mesa 22 can crash on.

use crate::support::*;

fn open() -> (Stage, Context) {
    let required = Features::IMMEDIATES | Features::PIPELINE_STATISTICS_QUERY;
    open_device(optional_features(), required, &ContextDescriptor::default())
}

#[test]
fn statistics_begin_after_a_draw_with_immediates() {
    let (stage, mut gl) = open();
    let fragment = "var<immediate> color: vec4f; @fragment fn shade() -> @location(0) vec4f { return color; }";
    let pipeline = pipeline(&gl, fragment);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_immediates(0, bytemuck::cast_slice(&[1f32; 4]));
    stage.rect(&mut pass, [0, 0, 2, 2], 0.5);
    let query = measure(&mut pass, Target::VertexShaderInvocations, |pass| stage.rect(pass, [4, 0, 2, 2], 0.5));
    drop(pass);
    assert_eq!(gl.result(query), Ok(6));
}

#[test]
fn statistics_begin_after_a_dispatch_with_immediates() {
    let (stage, mut gl) = open();
    let module = stage.device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(
            "var<immediate> word: u32; @compute @workgroup_size(4) fn main() { let unused = word; }".into(),
        ),
    });
    let layout = stage
        .device
        .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor { immediate_size: 4, ..Default::default() });
    let kernel = stage.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: Some(&layout),
        module: &module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    pass.set_immediates(0, &[0; 4]);
    pass.dispatch_workgroups(1, 1, 1).unwrap();
    let query = measure(&mut pass, Target::ComputeShaderInvocations, |pass| pass.dispatch_workgroups(3, 1, 1).unwrap());
    drop(pass);
    assert_eq!(gl.result(query), Ok(12));
}
