//! Bad input gets an error that names it, before anything is drawn.

use super::*;

fn never(_: &mut RenderPass<'_>, index: usize) -> Result<(), Error> {
    panic!("object {index} was drawn in a frame that must be refused")
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(outcome: Result<T, Error>, words: &str) {
    assert!(outcome.as_ref().is_err_and(|error| error.to_string().contains(words)), "{outcome:?}");
}

/// An object that is drawn first, if the frame is accepted.
fn large() -> Object {
    Object::new([0.0, 0.0, 0.5], [64.0, 64.0, 0.5])
}

#[test]
fn a_bad_descriptor_is_refused() {
    let (stage, gl) = open();
    let with = |format, compare| CullerDescriptor::new(&[Some(COLOR_FORMAT)], format, compare);
    let good = with(DEPTH_FORMAT, CompareFunction::Less);
    assert_says(Culler::new(&gl, &with(DEPTH_FORMAT, CompareFunction::Always)), "depth_compare");
    assert_says(Culler::new(&gl, &with(wgpu::TextureFormat::Stencil8, CompareFunction::Less)), "depth_format");
    for padding in [-1.0, f32::NAN, f32::INFINITY] {
        assert_says(Culler::new(&gl, &good.clone().with_padding(padding)), "padding");
    }
    let bias = wgpu::DepthBiasState { slope_scale: f32::NAN, ..Default::default() };
    assert_says(Culler::new(&gl, &good.clone().with_depth_bias(bias)), "slope_scale");
    assert!(matches!(Culler::new(&gl, &good.clone().with_sample_count(3)), Err(Error::Pipeline(_))));
    assert_eq!(Culler::for_wrapped_device(&stage.device, &good).err(), Some(Error::NotWrapped));
    let (device, _) = layer::wrap_device(&stage.device, &stage.queue, &Default::default()).unwrap();
    assert!(matches!(Culler::for_wrapped_device(&device, &good.with_sample_count(3)), Err(Error::Pipeline(_))));

    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let no_depth = wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, RGBA) };
    assert_says(CullerDescriptor::of_pipeline(&no_depth), "no depth test");
    let multiview = wgpu::RenderPipelineDescriptor { multiview_mask: 3.try_into().ok(), ..descriptor(&module, RGBA) };
    assert_says(CullerDescriptor::of_pipeline(&multiview), "multiview");
}

#[test]
fn a_bad_frame_is_refused_whole_and_changes_nothing() {
    let (stage, mut gl) = open();
    let (mut culler, viewpoint) = in_pixels(&gl);
    let mut pass = stage.begin(&mut gl);
    assert_says(culler.draw_again(&mut pass, never), "no last frame");
    assert_says(culler.draw_boxes(&mut pass), "no last frame");
    culler.draw(&mut pass, viewpoint, squares(), |_, _| Ok(())).unwrap();

    let mut look =
        |camera: Mat4, size| culler.draw(&mut pass, Viewpoint::new(camera.to_cols_array_2d(), size), [large()], never);
    assert_says(look(Mat4::IDENTITY, [64, 0]), "height is 0");
    assert_says(look(Mat4::NAN, [64; 2]), "NaN");
    assert_says(look(Mat4::ZERO, [64; 2]), "inverted");
    assert_says(look(Mat4::from_scale(vec3(1.0, 1.0, 0.0)), [64; 2]), "inverted");
    assert_says(look(Mat4::perspective_infinite_reverse_lh(1.0, 1.0, 0.1), [64; 2]), "has reversed depth");
    let inside_out = Object::new([1.0; 3], [0.0; 3]);
    let identity = Mat4::IDENTITY.to_cols_array_2d();
    for bad in [inside_out, inside_out.transformed(identity), large().transformed([[f32::NAN; 4]; 4])] {
        assert_eq!(culler.draw(&mut pass, viewpoint, [large(), bad], never), Err(Error::InvalidBounds(1)));
    }

    let mut again = Vec::new();
    culler.draw_again(&mut pass, |_, index| pass_on(&mut again, index)).unwrap();
    culler.draw(&mut pass, viewpoint, [], never).unwrap();
    pass.wait_idle().unwrap();
    assert_eq!((again, culler.latest().unwrap().frame()), (vec![0, 1], 1));
}

fn pass_on(indices: &mut Vec<usize>, index: usize) -> Result<(), Error> {
    indices.push(index);
    Ok(())
}

#[test]
fn a_pass_that_cannot_take_the_queries_is_refused_before_any_draw() {
    let (stage, mut gl) = open();
    let (mut culler, viewpoint) = in_pixels(&gl);
    let (_, mut other) = Stage::new(stage.device.clone(), stage.queue.clone(), &ContextDescriptor::default());
    let foreign = culler.draw(&mut stage.framebuffer.begin(&mut other, Color::BLACK), viewpoint, [large()], never);
    assert!(matches!(foreign, Err(Error::ForeignHandle(_))), "{foreign:?}");

    let (mut one, another) = (World::new(WRAPPED), World::new(WRAPPED));
    for device in [&stage.device, &another.device] {
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass =
            Framebuffer::new(device, [1; 2], 1).pass(None, |descriptor| encoder.begin_render_pass(&descriptor));
        for culler in [&mut culler, &mut one.culler] {
            assert_eq!(
                culler.draw(&mut pass, viewpoint, [large()], |_, _| panic!()),
                Err(Error::ForeignHandle("culler"))
            );
        }
    }

    let ty = wgpu::QueryType::Occlusion;
    let set = stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 1 });
    let mut pass = stage.framebuffer.pass(None, |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: Some(&set), ..descriptor })
    });
    pass.begin_occlusion_query(0).unwrap();
    assert_says(
        culler.draw(&mut pass, viewpoint, [large()], never),
        "your own query set cannot include isolated draws",
    );
}

#[test]
fn an_error_of_the_closure_leaves_no_condition_and_the_next_frame_works() {
    let (stage, mut gl) = open();
    let (mut culler, viewpoint) = in_pixels(&gl);
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 16, 16], 0.2);
    assert_eq!(culler.draw(&mut pass, viewpoint, squares(), |_, _| Err(Error::NoPipeline)), Err(Error::NoPipeline));
    assert_says(culler.draw_again(&mut pass, never), "no last frame");
    stage.rect(&mut pass, [63, 63, 1, 1], 0.5);
    culler.draw(&mut pass, viewpoint, squares(), |_, _| Ok(())).unwrap();
    assert_eq!(stage.image(&mut pass).at(63, 63), WHITE);
    assert_eq!(culler.latest().unwrap().decisions(), [Decision::Hidden, Decision::Drawn]);
}

#[test]
fn a_pass_with_only_depth_is_culled_but_has_no_room_for_outlines() {
    let (stage, mut gl) = open();
    let viewpoint = in_pixels(&gl).1;
    let mut culler = Culler::new(&gl, &CullerDescriptor::new(&[], DEPTH_FORMAT, CompareFunction::Less)).unwrap();
    let module = shader(&gl, &[VERTEX]);
    let pipeline =
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { fragment: None, ..descriptor(&module, &[]) });
    let depth_stencil_attachment = depth_attachment(&stage.framebuffer.depth);
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { depth_stencil_attachment, ..Default::default() });
    pass.set_pipeline(&pipeline.unwrap());
    stage.rect(&mut pass, [0, 0, 16, 16], 0.2);
    culler.draw(&mut pass, viewpoint, squares(), |_, _| Ok(())).unwrap();
    assert_says(culler.draw_boxes(&mut pass), "first colour attachment");
    pass.wait_idle().unwrap();
    assert_eq!(culler.latest().unwrap().decisions(), [Decision::Hidden, Decision::Drawn]);
}

#[test]
fn a_closure_may_set_the_viewport_and_the_scissor_only_to_what_they_were() {
    let (stage, mut gl) = open();
    let ((mut culler, viewpoint), mut world) = (in_pixels(&gl), World::new(WRAPPED));
    for (width, depth) in [(64, 1.0), (32, 1.0), (64, 0.5)] {
        let on_context = culler.draw(&mut stage.begin(&mut gl), viewpoint, [large()], |pass, _| {
            pass.set_scissor_rect(0, 0, width, 64);
            pass.set_viewport(0.0, 0.0, 64.0, 64.0, 0.0, depth);
            Ok(())
        });
        let mut encoder = world.device.create_command_encoder(&Default::default());
        let framebuffer = Framebuffer::new(&world.device, [64; 2], 1);
        let mut pass = framebuffer.pass(None, |descriptor| encoder.begin_render_pass(&descriptor));
        let scene = [(large(), wgpu::util::DrawIndirectArgs::default())];
        let wrapped = world.culler.draw_indirect(&mut pass, viewpoint, scene, |pass, _| {
            pass.set_scissor_rect(0, 0, width, 64);
            pass.set_viewport(0.0, 0.0, 64.0, 64.0, 0.0, depth);
        });
        for outcome in [on_context, wrapped] {
            if (width, depth) == (64, 1.0) { outcome.unwrap() } else { assert_says(outcome, "the closure changed") }
        }
    }
}

#[test]
fn more_objects_than_one_buffer_holds_are_refused() {
    let required_limits = wgpu::Limits { max_buffer_size: 1 << 22, ..Default::default() };
    let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor { required_limits, ..Default::default() });
    let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
    let (mut culler, viewpoint) = in_pixels(&gl);
    let refusal = culler.draw(&mut stage.begin(&mut gl), viewpoint, vec![large(); (1 << 16) + 1], never);
    assert_says(refusal, "more than 65536 objects");
}
