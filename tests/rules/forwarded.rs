//! Calls that are only handed to wgpu. Its validation shows that their arguments arrive.

use crate::support::*;

const MESH: &str = "enable wgpu_mesh_shader;
    struct Vertex { @builtin(position) position: vec4f }
    struct Triangle { @builtin(triangle_indices) indices: vec3u }
    struct Mesh {
        @builtin(vertices) vertices: array<Vertex, 3>,
        @builtin(primitives) primitives: array<Triangle, 1>,
        @builtin(vertex_count) vertex_count: u32,
        @builtin(primitive_count) primitive_count: u32,
    }
    var<workgroup> mesh: Mesh;
    @mesh(mesh) @workgroup_size(1) fn main() { mesh.vertex_count = 0; }";

/// What wgpu says of the commands that `record` makes.
fn complaint(stage: &Stage, gl: &mut Context, record: impl FnOnce(&mut Context)) -> Option<String> {
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    record(gl);
    gl.flush();
    pollster::block_on(scope.pop()).map(|error| error.to_string())
}

#[test]
fn mesh_multi_draws_reach_wgpu_and_are_refused_under_a_primitive_count() {
    #[expect(unsafe_code, reason = "mesh shaders are experimental, and the noop device runs nothing")]
    let experimental_features = unsafe { wgpu::ExperimentalFeatures::enabled() };
    let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor {
        required_features: Features::EXPERIMENTAL_MESH_SHADER | Features::MULTI_DRAW_INDIRECT_COUNT,
        required_limits: wgpu::Limits::defaults().using_recommended_minimum_mesh_shader_values(),
        experimental_features,
        ..Default::default()
    });
    let (stage, mut gl) = Stage::new(device, queue, &Default::default());
    let (mesh, plain) = (shader(&gl, &[MESH]), shader(&gl, &[VERTEX, FRAGMENT]));
    let plain = descriptor(&plain, RGBA);
    let pipeline = gl.import_render_pipeline(&stage.device.create_mesh_pipeline(&wgpu::MeshPipelineDescriptor {
        label: None,
        layout: None,
        task: None,
        mesh: wgpu::MeshState { module: &mesh, entry_point: None, compilation_options: Default::default() },
        primitive: plain.primitive,
        depth_stencil: plain.depth_stencil,
        multisample: plain.multisample,
        fragment: plain.fragment,
        multiview: None,
        cache: None,
    }));
    let (arguments, counts) = (stage.buffer(&[1u32; 7], Usage::INDIRECT), stage.buffer(&[1u32; 2], Usage::INDIRECT));
    let mut is_accepted = |offset, count, count_offset: Option<u64>| {
        let draw = |gl: &mut Context| {
            let mut pass = stage.begin(gl);
            pass.set_pipeline(&pipeline);
            match count_offset {
                None => pass.multi_draw_mesh_tasks_indirect(&arguments, offset, count).unwrap(),
                Some(at) => pass.multi_draw_mesh_tasks_indirect_count(&arguments, offset, &counts, at, count).unwrap(),
            }
        };
        complaint(&stage, &mut gl, draw).is_none()
    };
    assert!(is_accepted(4, 2, None) && !is_accepted(8, 2, None) && !is_accepted(4, 3, None));
    assert!(is_accepted(4, 2, Some(4)) && !is_accepted(4, 2, Some(8)) && !is_accepted(4, 3, Some(4)));

    let mut pass = stage.begin(&mut gl);
    let _scope = pass.measure(Target::PrimitivesGenerated, "primitives").unwrap();
    let refusal = pass.multi_draw_mesh_tasks_indirect(&arguments, 0, 1);
    assert!(matches!(refusal, Err(Error::Unsupported(Unsupported::Opaque(_)))));
}

#[test]
fn transitions_reach_wgpu() {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let (stage, mut gl) = Stage::new(device, queue, &Default::default());
    let buffer = stage.buffer(&[0u32], Usage::STORAGE);
    let transition = |gl: &mut Context| {
        let buffers = [wgpu::BufferTransition { buffer: &buffer, state: wgpu::BufferUses::STORAGE_READ_WRITE }];
        gl.begin_compute_pass(&Default::default()).transition_resources(buffers.into_iter(), std::iter::empty());
    };
    assert_eq!(complaint(&stage, &mut gl, transition), None);
    buffer.destroy();
    assert!(complaint(&stage, &mut gl, transition).is_some_and(|error| error.contains("destroyed")));
}
