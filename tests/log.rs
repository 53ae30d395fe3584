//! What the library logs, and the labels that it gives wgpu. A process has one logger, so this test has its own.

mod support;

use std::sync::Mutex;

use support::*;

struct Lines(Mutex<Vec<String>>);

impl log::Log for Lines {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        self.0.lock().unwrap().push(format!("{} {} {}", record.level(), record.target(), record.args()));
    }

    fn flush(&self) {}
}

#[test]
fn breaks_are_logged_for_each_submission_and_name_their_passes() {
    static LINES: Lines = Lines(Mutex::new(Vec::new()));
    log::set_logger(&LINES).unwrap();
    let (stage, mut gl) = open();
    let mut frame = |level| {
        log::set_max_level(level);
        let mut pass = stage.framebuffer.pass(Some(Color::BLACK), |descriptor| {
            gl.begin_render_pass(&wgpu::RenderPassDescriptor { label: Some("scene"), ..descriptor })
        });
        pass.set_pipeline(&stage.pipeline);
        for _ in 0..3 {
            let query = stage.outcome(&mut pass, true);
            when(&mut pass, query, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
        }
        drop(pass);
        gl.flush();
        std::mem::take(&mut *LINES.0.lock().unwrap()).join("\n")
    };
    let lines = frame(log::LevelFilter::Trace);
    let cause = "a condition waits for a query of this pass";
    assert!(lines.contains(&format!(r#"DEBUG wgpu_gl_query break in pass "scene": 3 × {cause}. Issue"#)), "{lines}");
    assert!(lines.contains(r#"DEBUG wgpu_gl_query compiled: the pipeline "wgpu-gl-query check draws""#));
    assert!(lines.contains(&format!("scene (resumed: {cause})")));
    assert!(!frame(log::LevelFilter::Info).contains("wgpu_gl_query"));
}
