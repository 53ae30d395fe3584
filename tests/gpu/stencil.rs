//! What clears and discards leave in the stencil buffer.

use wgpu::{LoadOp, StoreOp};

use crate::parts::{fill_part, open_cutting};
use crate::support::*;

const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth24PlusStencil8;

fn open_stencil() -> (Stage, Context) {
    let (mut stage, gl) = open();
    stage.framebuffer.depth = common::attachment(&stage.device, FORMAT, [SIZE; 2], 1);
    (stage, gl)
}

/// Begins a pass that clears colour and depth, and has these operations for the stencil.
fn begin<'a>(stage: &Stage, gl: &'a mut Context, load: LoadOp<u32>, store: StoreOp) -> RenderPass<'a> {
    stage.framebuffer.pass(Some(Color::TRANSPARENT), |mut descriptor| {
        descriptor.depth_stencil_attachment.as_mut().unwrap().stencil_ops = Some(wgpu::Operations { load, store });
        gl.begin_render_pass(&descriptor)
    })
}

/// For a pipeline that draws where the stencil equals the reference.
fn testing(module: &wgpu::ShaderModule) -> wgpu::RenderPipelineDescriptor<'_> {
    let face = wgpu::StencilFaceState { compare: CompareFunction::Equal, ..wgpu::StencilFaceState::IGNORE };
    let stencil = wgpu::StencilState { front: face, back: face, read_mask: 0xFF, write_mask: 0 };
    let depth_stencil = common::depth_test(CompareFunction::Always, false).map(|depth| wgpu::DepthStencilState {
        format: FORMAT,
        stencil,
        ..depth
    });
    wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(module, RGBA) }
}

fn assert_stencil(stage: &Stage, gl: &mut Context, value: u32) {
    let mut pass = begin(stage, gl, LoadOp::Load, StoreOp::Store);
    pass.set_pipeline(&pass.create_render_pipeline(&testing(&shader(&pass, &[VERTEX, FRAGMENT]))).unwrap());
    pass.set_stencil_reference(value);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    assert_eq!(stage.image(&mut pass).at(0, 0), WHITE, "the stencil is not {value}");
}

#[test]
fn a_clear_obeys_its_mask_in_a_pass_that_has_no_pipeline() {
    let (stage, mut gl) = open_stencil();
    begin(&stage, &mut gl, LoadOp::Clear(0), StoreOp::Store).clear_stencil(0xFF, 0x0F).unwrap();
    assert_stencil(&stage, &mut gl, 0x0F);
}

#[test]
fn a_discard_of_the_stencil_alone_applies_after_a_flush() {
    let (stage, mut gl) = open_stencil();
    begin(&stage, &mut gl, LoadOp::Clear(5), StoreOp::Discard).flush();
    // wgpu zeroes what was discarded.
    assert_stencil(&stage, &mut gl, 0);
}

#[test]
fn a_bundle_of_wgpus_gets_the_reference_through_a_pipeline_that_has_not_drawn() {
    let (stage, mut gl) = open_stencil();
    let pipeline = stage.device.create_render_pipeline(&testing(&shader(&gl, &[VERTEX, FRAGMENT])));
    let vertices = stage.buffer(&rect_vertices([0, 0, 1, 1], 0.5), Usage::VERTEX);
    let mut bundle =
        stage.device.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], FORMAT));
    bundle.set_pipeline(&pipeline);
    bundle.set_vertex_buffer(0, vertices.slice(..));
    bundle.draw(0..6, 0..1);
    let mut pass = begin(&stage, &mut gl, LoadOp::Clear(5), StoreOp::Store);
    pass.set_pipeline(&pass.import_render_pipeline(&pipeline));
    pass.set_stencil_reference(5);
    pass.execute_bundles([&bundle.finish(&Default::default())]).unwrap();
    // wgpu's GL backend loses the reference in a plain pass too.
    assert!(stage.image(&mut pass).at(0, 0) == WHITE || stage.is_gl());
}

#[test]
fn a_stencil_that_one_part_discards_a_later_one_can_clear() {
    for format in [FORMAT, wgpu::TextureFormat::Stencil8] {
        let (stage, mut gl) = open_cutting();
        let view = &common::attachment(&stage.device, format, [SIZE; 2], 1);
        let open_pass = |gl: &mut Context, load, store| {
            let depth_stencil_attachment = Some(wgpu::RenderPassDepthStencilAttachment {
                view,
                depth_ops: format.has_depth_aspect().then(Default::default),
                stencil_ops: Some(wgpu::Operations { load, store }),
            });
            gl.open_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &[color_attachment(&stage.framebuffer.color)],
                depth_stencil_attachment,
                ..Default::default()
            });
        };
        open_pass(&mut gl, LoadOp::Clear(1), StoreOp::Store);
        gl.end_pass();
        gl.flush();
        open_pass(&mut gl, LoadOp::Load, StoreOp::Discard);
        fill_part(&stage, &mut gl);
        open_pass(&mut gl, LoadOp::Clear(5), StoreOp::Store);
        gl.end_pass();
        stage.queue.submit(gl.finish_in_parts().collect::<Vec<_>>());

        let module = shader(&gl, &[VERTEX, FRAGMENT]);
        let mut descriptor = testing(&module);
        descriptor.depth_stencil.as_mut().unwrap().format = format;
        open_pass(&mut gl, LoadOp::Load, StoreOp::Store);
        let mut pass = gl.render_pass().unwrap();
        pass.set_pipeline(&pass.create_render_pipeline(&descriptor).unwrap());
        pass.set_stencil_reference(5);
        stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
        assert_eq!(stage.image(&mut pass).at(0, 0), WHITE, "{format:?}");
    }
}
