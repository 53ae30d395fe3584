//! Drives the page in `index.html`.

use web_sys::wasm_bindgen::JsCast;
use web_sys::{HtmlCanvasElement, HtmlElement, HtmlInputElement, js_sys};
use wgpu_gl_query::{Context, ContextDescriptor, Target};

use crate::common::city::{Camera, SKY};
use crate::common::culled_city::{CulledCity, Report};
use crate::common::{self, DEPTH_FORMAT, Framebuffer};

const FRAMES_IN_FLIGHT: usize = 2;
const NO_WEBGPU: &str = "This demo needs WebGPU, which this browser does not offer.";

fn element<T: JsCast>(id: &str) -> common::Result<T> {
    let element = web_sys::window().and_then(|window| window.document()?.get_element_by_id(id)?.dyn_into().ok());
    element.ok_or_else(|| format!("the page has no #{id}").into())
}

fn set_text(id: &str, text: &str) -> common::Result {
    element::<HtmlElement>(id).map(|element| element.set_text_content(Some(text)))
}

fn is_checked(id: &str) -> common::Result<bool> {
    element::<HtmlInputElement>(id).map(|switch| switch.checked())
}

/// Waits for the next animation frame, and returns its time in seconds.
async fn animation_frame() -> f32 {
    let promise = js_sys::Promise::new(&mut |resolve, _| {
        drop(web_sys::window().map(|window| window.request_animation_frame(&resolve)))
    });
    let milliseconds = wasm_bindgen_futures::JsFuture::from(promise).await.ok().and_then(|time| time.as_f64());
    milliseconds.unwrap_or(0.0) as f32 / 1000.0
}

fn show(report: &Report, has_timer: bool) -> common::Result {
    set_text("skipped", &format!("{} of {}", report.skipped(), report.decisions.len()))?;
    set_text("primitives", &report.primitives.to_string())?;
    set_text("samples", &report.samples.to_string())?;
    set_text("time", &if has_timer { format!("{:.1} ms", report.milliseconds) } else { "no timer".to_owned() })
}

pub async fn run() {
    if let Err(error) = animate().await {
        set_text("message", &error.to_string()).expect("the page has a message");
    }
}

async fn animate() -> common::Result {
    if !wgpu::util::is_browser_webgpu_supported().await {
        return Err(NO_WEBGPU.into());
    }
    let canvas = element::<HtmlCanvasElement>("view")?;
    let size = [canvas.width(), canvas.height()];
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let surface = instance.create_surface(wgpu::SurfaceTarget::Canvas(canvas.clone()))?;
    let adapter = instance.request_adapter(&Default::default()).await.map_err(|_| NO_WEBGPU)?;
    let (device, queue) = common::open_device(&adapter).await?;
    let configuration = surface.get_default_config(&adapter, size[0], size[1]).ok_or(NO_WEBGPU)?;
    surface.configure(&device, &configuration);

    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
    let has_timer = gl.counter_bits(Target::TimeElapsed)? > 0;
    let mut scene = CulledCity::new(&gl, configuration.format, 1)?;
    let depth = common::attachment(&device, DEPTH_FORMAT, size, 1);
    canvas.set_hidden(false);
    element::<HtmlElement>("counts")?.set_hidden(false);
    set_text(
        "message",
        "The GPU skips each building whose bounding box is hidden. Freeze the decisions to see what is missing.",
    )?;

    let (mut seconds, mut now) = (0.0, animation_frame().await);
    loop {
        let before = std::mem::replace(&mut now, animation_frame().await);
        seconds += if is_checked("paused")? { 0.0 } else { now - before };
        while let Some(report) = scene.next_report()? {
            show(&report, has_timer)?;
        }
        // A browser goes on asking for frames, however far behind the GPU is.
        if scene.frames_in_flight() == FRAMES_IN_FLIGHT {
            continue;
        }
        let (wgpu::CurrentSurfaceTexture::Success(target) | wgpu::CurrentSurfaceTexture::Suboptimal(target)) =
            surface.get_current_texture()
        else {
            return Err("The canvas was lost.".into());
        };
        (scene.is_culled, scene.shows_boxes) = (is_checked("culling")?, is_checked("boxes")?);
        scene.culler.set_frozen(is_checked("frozen")?);
        let viewpoint = scene.city.look(&queue, Camera::at(seconds), size);
        let framebuffer = Framebuffer { color: target.texture.create_view(&Default::default()), depth: depth.clone() };
        scene.draw(&mut framebuffer.begin(&mut gl, SKY), viewpoint)?;
        gl.flush();
        queue.present(target);
    }
}
