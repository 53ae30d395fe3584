//! Real OpenGL from Mesa, with no display: the witness for scripts, and the benchmark's peer.
#![expect(unsafe_code, reason = "OpenGL and EGL are C interfaces")]

mod witness;

use std::ffi::{CStr, CString};
use std::process::Command;

pub use gl;
use khronos_egl as egl;
pub use witness::Witness;

use crate::Profile;

const PLATFORM_SURFACELESS_MESA: egl::Enum = 0x31DD;

/// What GL 3.3 lacks, but Mesa would offer in it as extensions.
const LATER_THAN_33: &str = "-GL_ARB_ES3_compatibility -GL_ARB_conditional_render_inverted -GL_ARB_query_buffer_object \
                             -GL_ARB_transform_feedback_overflow_query -GL_ARB_pipeline_statistics_query";

/// One of Mesa's software drivers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Driver {
    /// Mesa's own rasterizer.
    Llvmpipe,
    /// GL over Vulkan, here over lavapipe.
    Zink,
}

impl Driver {
    /// Its name on the command line, and in Mesa.
    pub fn name(self) -> &'static str {
        match self {
            Self::Llvmpipe => "llvmpipe",
            Self::Zink => "zink",
        }
    }

    /// This program again, with the environment that gives it this driver. Mesa reads that only once.
    pub fn child(self, profile: Profile) -> std::io::Result<Command> {
        let mut command = Command::new(std::env::current_exe()?);
        command.env("LIBGL_ALWAYS_SOFTWARE", "1").env("GALLIUM_DRIVER", self.name());
        command.env("XDG_RUNTIME_DIR", std::env::var_os("XDG_RUNTIME_DIR").unwrap_or(std::env::temp_dir().into()));
        match profile {
            Profile::Gl46 => command.env("MESA_GL_VERSION_OVERRIDE", "4.6"),
            Profile::Gl33 => {
                command.env("MESA_GL_VERSION_OVERRIDE", "3.3").env("MESA_EXTENSION_OVERRIDE", LATER_THAN_33)
            }
            Profile::Es30 => command
                .env("MESA_GLES_VERSION_OVERRIDE", "3.0")
                .env("MESA_EXTENSION_OVERRIDE", "-GL_EXT_disjoint_timer_query"),
        };
        Ok(command)
    }
}

/// A GL context that is current on this thread for the rest of the process.
#[derive(Debug)]
pub struct OpenGl {
    profile: Profile,
    _this_thread: std::marker::PhantomData<*const ()>,
}

impl OpenGl {
    /// Call it in a process that [`Driver::child`] started.
    pub fn new(driver: Driver, profile: Profile) -> Result<Self, String> {
        // SAFETY: the library is the system's EGL.
        let loaded = unsafe { egl::DynamicInstance::<egl::EGL1_5>::load_required() };
        let egl = Box::leak(Box::new(loaded.map_err(|error| format!("EGL did not load: {error}"))?));
        let (api, major, minor) = match profile {
            Profile::Gl46 => (egl::OPENGL_API, 4, 6),
            Profile::Gl33 => (egl::OPENGL_API, 3, 3),
            Profile::Es30 => (egl::OPENGL_ES_API, 3, 0),
        };
        let start = || {
            // SAFETY: this platform takes no native display, and a null config is EGL_NO_CONFIG_KHR.
            let (display, config) = unsafe {
                (
                    egl.get_platform_display(PLATFORM_SURFACELESS_MESA, egl::DEFAULT_DISPLAY, &[egl::ATTRIB_NONE])?,
                    egl::Config::from_ptr(std::ptr::null_mut()),
                )
            };
            egl.initialize(display)?;
            egl.bind_api(api)?;
            let context = egl.create_context(
                display,
                config,
                None,
                &[egl::CONTEXT_MAJOR_VERSION, major, egl::CONTEXT_MINOR_VERSION, minor, egl::NONE],
            )?;
            egl.make_current(display, None, None, Some(context))
        };
        start().map_err(|error| format!("{} gave no {} context: {error}", driver.name(), profile.word()))?;
        gl::load_with(|name| egl.get_proc_address(name).map_or(std::ptr::null(), |function| function as *const _));
        let opengl = Self { profile, _this_thread: std::marker::PhantomData };
        let renderer = opengl.renderer();
        if renderer.starts_with(driver.name()) {
            Ok(opengl)
        } else {
            Err(format!("asked for {}, but got {renderer}", driver.name()))
        }
    }

    /// The driver's description of itself.
    pub fn renderer(&self) -> String {
        // SAFETY: a context is current, so this is a static C string.
        unsafe { CStr::from_ptr(gl::GetString(gl::RENDERER).cast()) }.to_string_lossy().into_owned()
    }

    /// Links stages that lack their `#version` line, capturing each of `captured` in its own buffer.
    pub fn program(&self, stages: &[(u32, &str)], captured: &[&CStr]) -> Result<u32, String> {
        self.link(stages, captured, gl::SEPARATE_ATTRIBS)
    }

    /// The same, with a choice of `SEPARATE_ATTRIBS` or `INTERLEAVED_ATTRIBS`.
    pub fn link(&self, stages: &[(u32, &str)], captured: &[&CStr], buffer_mode: u32) -> Result<u32, String> {
        let version = match self.profile {
            Profile::Gl46 => "#version 450\n",
            Profile::Gl33 => "#version 330\n",
            Profile::Es30 => "#version 300 es\nprecision highp float;\n",
        };
        let names: Vec<_> = captured.iter().map(|name| name.as_ptr()).collect();
        let mut is_linked = 0;
        // SAFETY: a context is current, and each pointer is to as many live values as the call is told.
        unsafe {
            let program = gl::CreateProgram();
            for (stage, source) in stages {
                let source = CString::new(format!("{version}{source}")).map_err(|error| error.to_string())?;
                let shader = gl::CreateShader(*stage);
                gl::ShaderSource(shader, 1, &source.as_ptr(), std::ptr::null());
                gl::CompileShader(shader);
                gl::AttachShader(program, shader);
            }
            gl::TransformFeedbackVaryings(program, names.len() as i32, names.as_ptr(), buffer_mode);
            gl::LinkProgram(program);
            gl::GetProgramiv(program, gl::LINK_STATUS, &mut is_linked);
            if is_linked == 0 { Err("the program did not link".to_owned()) } else { Ok(program) }
        }
    }

    /// Makes a buffer, and leaves it bound to `target`.
    pub fn buffer<T: bytemuck::Pod>(&self, target: u32, contents: &[T]) -> u32 {
        let mut buffer = 0;
        // SAFETY: a context is current, and `contents` has the size that is given.
        unsafe {
            gl::GenBuffers(1, &mut buffer);
            gl::BindBuffer(target, buffer);
            gl::BufferData(target, size_of_val(contents) as isize, contents.as_ptr().cast(), gl::DYNAMIC_COPY);
        }
        buffer
    }

    /// Reads 32-bit words of a buffer. Empty if they are not all there.
    pub fn read_words(&self, buffer: u32, words: std::ops::Range<usize>) -> Vec<u32> {
        // SAFETY: a context is current, and a mapping that succeeds has the length that was asked for.
        unsafe {
            gl::BindBuffer(gl::COPY_READ_BUFFER, buffer);
            let mapped = gl::MapBufferRange(
                gl::COPY_READ_BUFFER,
                4 * words.start as isize,
                4 * words.len() as isize,
                gl::MAP_READ_BIT,
            );
            if mapped.is_null() {
                return Vec::new();
            }
            let read = std::slice::from_raw_parts(mapped.cast::<u32>(), words.len()).to_vec();
            gl::UnmapBuffer(gl::COPY_READ_BUFFER);
            read
        }
    }

    /// Makes a cleared square framebuffer of RGBA8, 24-bit depth and stencil. Leaves it bound, with
    /// its viewport and a vertex array.
    pub fn framebuffer(&self, size: u32, samples: u32) -> u32 {
        self.framebuffer_with([size; 2], samples, (gl::DEPTH_STENCIL_ATTACHMENT, gl::DEPTH24_STENCIL8))
    }

    /// The same with any size, and with this attachment point and format for depth.
    pub fn framebuffer_with(&self, size: [u32; 2], samples: u32, depth: (u32, u32)) -> u32 {
        let ([width, height], [mut framebuffer, mut renderbuffer, mut vertex_array]) =
            (size.map(u32::cast_signed), [0; 3]);
        // SAFETY: a context is current, and each call writes one name.
        unsafe {
            gl::GenFramebuffers(1, &mut framebuffer);
            gl::BindFramebuffer(gl::FRAMEBUFFER, framebuffer);
            for (attachment, format) in [(gl::COLOR_ATTACHMENT0, gl::RGBA8), depth] {
                gl::GenRenderbuffers(1, &mut renderbuffer);
                gl::BindRenderbuffer(gl::RENDERBUFFER, renderbuffer);
                gl::RenderbufferStorageMultisample(
                    gl::RENDERBUFFER,
                    if samples > 1 { samples.cast_signed() } else { 0 },
                    format,
                    width,
                    height,
                );
                gl::FramebufferRenderbuffer(gl::FRAMEBUFFER, attachment, gl::RENDERBUFFER, renderbuffer);
            }
            gl::Clear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT);
            gl::Viewport(0, 0, width, height);
            gl::GenVertexArrays(1, &mut vertex_array);
            gl::BindVertexArray(vertex_array);
            gl::Enable(gl::DEPTH_TEST);
            gl::Disable(gl::DITHER);
        }
        framebuffer
    }
}
