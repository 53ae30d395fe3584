//! What is compiled, and when.

use crate::support::*;

#[test]
fn a_first_counted_draw_compiles_its_variant_and_one_kernel() {
    for count_by_blending in [false, true] {
        let (stage, mut gl) = open_emulated(count_by_blending);
        let before = gl.counters().pipelines_created;
        let query = counted(&stage, &mut gl, 5);
        assert_eq!(gl.result(query), Ok(5));
        assert_eq!(gl.counters().pipelines_created - before, 2);
    }
}

#[test]
fn a_frame_of_prepared_pipelines_compiles_nothing() {
    for count_by_blending in [false, true] {
        let (stage, mut gl) = open_emulated(count_by_blending);
        let [proxy, object] = [breaking_pipeline(&gl), pipeline(&gl, FRAGMENT)];
        for pipeline in [&proxy, &object] {
            gl.prepare_pipeline(pipeline, Variants::All).unwrap();
        }
        let prepared = gl.counters().pipelines_created;
        // A target as large as this has its tiles marked and reset.
        let framebuffer = Framebuffer::new(&stage.device, [512, 512], 1);
        let results = stage.buffer(&[0u32], Usage::COPY_DST | Usage::COPY_SRC);
        let timer = gl.gen_query().unwrap();
        gl.begin_query(Target::TimeElapsed, timer).unwrap();
        let mut pass = framebuffer.begin(&mut gl, Color::TRANSPARENT);
        let mut last = None;
        for column in 0..8 {
            pass.set_pipeline(&proxy);
            let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [column, 0, 1, 1], 0.5));
            pass.set_pipeline(&object);
            when(&mut pass, query, |pass| stage.rect(pass, [column, 1, 1, 1], 0.5));
            last = Some(query);
        }
        drop(pass);
        gl.end_query(Target::TimeElapsed).unwrap();
        gl.write_query_buffer(last.unwrap(), QueryParameter::Result, ResultType::U32, &results, 0).unwrap();
        assert_eq!(stage.read::<u32>(&mut gl, &results), [64]);
        assert_eq!(gl.counters().pipelines_created, prepared);
    }
}

#[test]
fn attachment_bytes_count_what_each_piece_loads_and_stores() {
    let (stage, mut gl) = open();
    let mut bytes_with_breaks = |breaks: u64| {
        let before = gl.counters();
        let mut pass = stage.begin(&mut gl);
        for _ in 0..breaks {
            stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
            pass.flush();
        }
        stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
        drop(pass);
        gl.flush();
        assert_eq!(gl.counters().pass_breaks - before.pass_breaks, breaks);
        gl.counters().attachment_bytes - before.attachment_bytes
    };
    // Colour and depth have four bytes a pixel each. The pass clears both, and a break stores and loads both.
    let attachments = u64::from(SIZE * SIZE * 8);
    assert_eq!([bytes_with_breaks(0), bytes_with_breaks(2)], [attachments, 5 * attachments]);
}

#[test]
fn another_thread_makes_and_prepares_a_pipeline_while_a_pass_is_recorded() {
    let (stage, mut gl) = open_emulated(false);
    let (maker, mut pass) = (gl.pipeline_maker(), stage.begin(&mut gl));
    let load = |maker: PipelineMaker| {
        let source = wgpu::ShaderSource::Wgsl([VERTEX, FRAGMENT].concat().into());
        let module = maker.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })?;
        let pipeline = maker.create_render_pipeline(&descriptor(&module, RGBA))?;
        maker.prepare_pipeline(&pipeline, Variants::All).map(|()| pipeline)
    };
    pass.begin_report();
    let loader = std::thread::spawn({
        let maker = maker.clone();
        move || load(maker)
    });
    stage.rect(&mut pass, [0, 0, 2, 1], 0.25);
    pass.set_pipeline(&loader.join().unwrap().unwrap());
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 7, 1], 0.5));
    drop(pass);
    assert_eq!((gl.result(query), gl.end_report().count(Topic::Compilation)), (Ok(5), 0));
    gl.notify_device_lost();
    assert_eq!(load(maker), Err(Error::DeviceLost));
}
