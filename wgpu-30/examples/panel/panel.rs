//! The switches and readings, drawn by egui as in any wgpu program.

use std::collections::VecDeque;

use egui_wgpu::{RendererOptions, ScreenDescriptor};
use wgpu_gl_query::SampleCounting;
use wgpu_profiler::GpuTimerQueryResult;
use winit::event::WindowEvent;

use crate::common::DEPTH_FORMAT;
use crate::common::culled_city::Report;
use crate::screen::Screen;

const PLOTTED_FRAMES: usize = 120;

/// What the user sets.
#[derive(Clone, Copy, Debug)]
pub struct Switches {
    pub is_culled: bool,
    pub counting: SampleCounting,
}

/// The latest results.
#[derive(Default)]
pub struct Readings {
    pub report: Option<Report>,
    /// The caption's samples if counting is native. If not, whether it has any.
    pub caption: Option<u64>,
    pub is_native: bool,
    pub scopes: Vec<GpuTimerQueryResult>,
    milliseconds: VecDeque<f64>,
}

impl Readings {
    pub fn add(&mut self, report: Report) {
        if self.milliseconds.len() == PLOTTED_FRAMES {
            self.milliseconds.pop_front();
        }
        self.milliseconds.push_back(report.milliseconds);
        self.report = Some(report);
    }
}

pub struct Panel {
    input: egui_winit::State,
    renderer: egui_wgpu::Renderer,
    shapes: Vec<egui::ClippedPrimitive>,
    textures: egui::TexturesDelta,
    target: ScreenDescriptor,
}

impl Panel {
    pub fn new(screen: &Screen) -> Self {
        let (context, viewport) = (egui::Context::default(), egui::ViewportId::ROOT);
        let options = RendererOptions { depth_stencil_format: Some(DEPTH_FORMAT), ..Default::default() };
        Self {
            input: egui_winit::State::new(context, viewport, &screen.window, None, None, None),
            renderer: egui_wgpu::Renderer::new(&screen.device, screen.configuration.format, options),
            shapes: Vec::new(),
            textures: egui::TexturesDelta::default(),
            target: ScreenDescriptor { size_in_pixels: screen.size(), pixels_per_point: 1.0 },
        }
    }

    pub fn handle(&mut self, screen: &Screen, event: &WindowEvent) {
        // Every frame is drawn anyway, and nothing else wants the input.
        _ = self.input.on_window_event(&screen.window, event);
    }

    pub fn lay_out(&mut self, screen: &Screen, switches: &mut Switches, readings: &Readings) {
        let (context, input) = (self.input.egui_ctx().clone(), self.input.take_egui_input(&screen.window));
        let output = context.run_ui(input, |ui| {
            let window = egui::Window::new("wgpu-gl-query").default_pos([10.0, 10.0]).default_width(240.0);
            window.resizable(false).show(ui.ctx(), |ui| contents(ui, switches, readings));
        });
        self.input.handle_platform_output(&screen.window, output.platform_output);
        self.shapes = context.tessellate(output.shapes, output.pixels_per_point);
        self.textures.append(output.textures_delta);
        self.target = ScreenDescriptor { size_in_pixels: screen.size(), pixels_per_point: output.pixels_per_point };
    }

    pub fn prepare(&mut self, screen: &Screen, encoder: &mut wgpu::CommandEncoder) {
        let Screen { device, queue, .. } = screen;
        for (id, changes) in self.textures.set.drain() {
            changes.iter().for_each(|change| self.renderer.update_texture(device, queue, id, change));
        }
        queue.submit(self.renderer.update_buffers(device, queue, encoder, &self.shapes, &self.target));
    }

    pub fn render(&self, pass: &mut wgpu::RenderPass<'static>) {
        self.renderer.render(pass, &self.shapes, &self.target);
    }

    pub fn free_textures(&mut self) {
        self.textures.free.drain().for_each(|id| self.renderer.free_texture(&id));
    }
}

fn contents(ui: &mut egui::Ui, switches: &mut Switches, readings: &Readings) {
    ui.checkbox(&mut switches.is_culled, "Occlusion culling");
    ui.horizontal(|ui| {
        ui.label("Counting");
        ui.radio_value(&mut switches.counting, SampleCounting::Auto, "auto");
        ui.radio_value(&mut switches.counting, SampleCounting::Emulated, "emulated");
    });
    ui.separator();
    table(ui, "counts", counts(readings));

    ui.separator();
    ui.label("The city's GPU time, in ms");
    let points: egui_plot::PlotPoints<'_> =
        readings.milliseconds.iter().zip(0..).map(|(&time, frame)| [f64::from(frame), time]).collect();
    let plot = egui_plot::Plot::new("time").height(110.0).width(240.0).include_y(0.0).show_axes([false, true]);
    plot.show(ui, |plot| plot.line(egui_plot::Line::new("ms", points).width(2.0)));

    ui.separator();
    ui.label("wgpu-profiler");
    let scopes = readings.scopes.iter().flat_map(|frame| [frame].into_iter().chain(&frame.nested_queries));
    let rows = scopes.map(|scope| {
        let time = scope.time.as_ref().map(|time| format!("{:.1} ms", 1e3 * (time.end - time.start)));
        (scope.label.as_str(), time.unwrap_or_else(|| "no timer".to_owned()))
    });
    table(ui, "scopes", rows.collect());
}

fn counts(readings: &Readings) -> Vec<(&'static str, String)> {
    let Some(report) = &readings.report else { return Vec::new() };
    let caption = match readings.caption {
        None | Some(0) => "none",
        Some(samples) if readings.is_native => &samples.to_string(),
        Some(_) => "some",
    };
    vec![
        ("Buildings skipped", format!("{} of {}", report.skipped(), report.decisions.len())),
        ("Primitives", report.primitives.to_string()),
        ("Samples", report.samples.to_string()),
        ("Samples of the text", caption.to_owned()),
    ]
}

fn table(ui: &mut egui::Ui, id: &str, rows: Vec<(&str, String)>) {
    egui::Grid::new(id).min_col_width(120.0).show(ui, |ui| {
        for (name, value) in rows {
            ui.label(name);
            ui.strong(value);
            ui.end_row();
        }
    });
}
