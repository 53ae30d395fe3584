//! A partial OpenGL on wgpu-gl-query, which `LD_PRELOAD` puts under an unmodified piglit test. `cargo xtask piglit` runs it.
//!
//! It is also the worked example of forwarding GL. Read `hooks` first, then `program` and `draw`.
//!
//! Mesa keeps the state that the library does not own: shaders' text, uniforms, vertex arrays, textures and matrices.
//! Mesa never sees a draw, a clear, a query, a condition or a feedback binding.

#![cfg(target_os = "linux")]
#![expect(
    unsafe_code,
    reason = "it implements GL's C functions and calls Mesa's, and trusts piglit's pointers as a driver does"
)]

mod attributes;
mod buffers;
mod draw;
mod enums;
mod framebuffer;
mod hooks;
mod interface;
mod mesa;
mod pixels;
mod preload;
mod program;
mod resources;
mod shaders;

use std::cell::RefCell;
use std::collections::HashMap;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use wgpu_gl_query::{Context, ContextDescriptor, Profile, SampleCounting, raw};

/// Ends a test that needs something which this front end lacks.
fn gap(what: impl std::fmt::Display) -> ! {
    eprintln!("the front end lacks {what}");
    std::process::exit(3)
}

fn is_mode(mode: &str) -> bool {
    std::env::var("PIGLIT_FRONT_MODE").is_ok_and(|given| given == mode)
}

/// Whether the library's answers are to be falsified. A test that then fails takes its answers from the library.
fn is_broken() -> bool {
    is_mode("broken")
}

/// All that the front end keeps. piglit's tests have one context and one thread.
struct Front {
    device: wgpu::Device,
    queue: wgpu::Queue,
    gl: Context,
    /// GL's one error flag, for Mesa's errors, the library's and the front end's.
    error: u32,
    buffers: HashMap<u32, wgpu::Buffer>,
    programs: program::Programs,
    framebuffers: framebuffer::Framebuffers,
    /// The mode and the vertices since `glBegin`.
    immediate: Option<(u32, Vec<attributes::ImmediateVertex>)>,
}

thread_local! {
    /// It is never dropped, because a test leaves through `exit` while the driver's threads still run.
    static FRONT: RefCell<Option<ManuallyDrop<Front>>> = const { RefCell::new(None) };
}

/// Runs an entry point. The first one makes the device, because piglit has by then chosen its context.
fn with_front<T>(call: impl FnOnce(&mut Front) -> T) -> T {
    FRONT.with_borrow_mut(|front| {
        let front = front.get_or_insert_with(|| ManuallyDrop::new(Front::new()));
        front.mesa_succeeded();
        let result = call(front);
        if let Some(error) = raw::peek_error(&front.gl) {
            eprintln!("the library says: {error}");
        }
        let code = raw::get_error(&mut front.gl);
        front.raise(if is_broken() { gl::NO_ERROR } else { code });
        result
    })
}

fn has_front() -> bool {
    FRONT.with_borrow(Option::is_some)
}

impl Front {
    fn new() -> Self {
        _ = env_logger::try_init();
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends: wgpu::Backends::VULKAN,
            ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
        });
        let adapter = pollster::block_on(wgpu::util::initialize_adapter_from_env_or_default(&instance, None));
        let adapter = adapter.expect("a Vulkan adapter");
        let wanted = wgpu_gl_query::optional_features()
            | wgpu::Features::CLIP_DISTANCES
            | wgpu::Features::MULTI_DRAW_INDIRECT_COUNT
            | wgpu::Features::POLYGON_MODE_LINE
            | wgpu::Features::VERTEX_WRITABLE_STORAGE;
        let (device, queue) = pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
            required_features: adapter.features() & wanted,
            required_limits: adapter.limits(),
            ..Default::default()
        }))
        .expect("a device");
        device.on_uncaptured_error(Arc::new(|error: wgpu::Error| panic!("wgpu: {error}")));

        let profile = mesa::profile();
        let descriptor = ContextDescriptor::default()
            .with_profile(profile)
            .with_sample_counting(if is_mode("emulated") { SampleCounting::Emulated } else { SampleCounting::Auto })
            .with_disjoint_timer_query(profile == Profile::Es32);
        Self {
            gl: Context::new(&device, &queue, &descriptor).expect("a context"),
            device,
            queue,
            error: gl::NO_ERROR,
            buffers: HashMap::new(),
            programs: Default::default(),
            framebuffers: Default::default(),
            immediate: None,
        }
    }

    fn is_es(&self) -> bool {
        self.gl.profile() == Profile::Es32
    }

    fn is_compatibility(&self) -> bool {
        self.gl.profile() == Profile::Gl46Compatibility
    }

    /// Raises a GL error, unless `code` is `GL_NO_ERROR`. Returns whether it was that.
    fn raise(&mut self, code: u32) -> bool {
        if self.error == gl::NO_ERROR {
            self.error = code;
        }
        code == gl::NO_ERROR
    }

    /// Takes over Mesa's error. Returns whether Mesa's calls since the last time succeeded.
    fn mesa_succeeded(&mut self) -> bool {
        self.raise(mesa::error())
    }
}
