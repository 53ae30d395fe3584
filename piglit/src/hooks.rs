//! The entry points that piglit gets in place of Mesa's.

use std::ffi::{CStr, c_char, c_void};
use std::rc::Rc;

use wgpu_gl_query::{Context, IndexType, raw};

use crate::draw::Vertices;
use crate::preload::Address;
use crate::program::Program;
use crate::{Front, gap, has_front, is_broken, mesa, pixels, with_front};

/// Mesa must never answer a call with one of these words in its name. If it has no hook, that is a gap.
const NOT_FOR_MESA: &[&str] = &[
    "Quer",
    "Conditional",
    "TransformFeedback",
    "glDraw",
    "glMultiDraw",
    "glDispatch",
    "glClearBuffer",
    "glNewList",
    "glBindBuffers",
    "NamedBuffer",
    "glBufferStorage",
    "glCopyBuffer",
    "glRect",
    "glShaderBinary",
    "glVertex2",
    "glVertex3",
    "glVertex4",
];

pub fn find(name: &str) -> Option<Address> {
    let plain = ["ARB", "EXT", "NV", "OES"].iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name);
    let hook = front_hook(plain).or_else(|| state_hook(plain));
    if hook.is_none() && NOT_FOR_MESA.iter().any(|word| name.contains(word)) && !name.starts_with("glDrawBuffer") {
        gap(name);
    }
    hook
}

/// Declares hooks, and the function that finds one by its name.
macro_rules! hooks {
    ($find:ident; $($name:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)? = $body:expr;)*) => {
        #[expect(non_snake_case, reason = "they have GL's names")]
        #[allow(unused_unsafe, reason = "not every hook has a pointer")]
        fn $find(name: &str) -> Option<Address> {
            $(unsafe extern "C" fn $name($($argument: $ty),*) $(-> $result)? { unsafe { $body } })*
            match name {
                $(stringify!($name) => Some($name as Address),)*
                _ => None,
            }
        }
    };
    // Each of these has the front end under the given name.
    ($find:ident, $front:ident; $($name:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)? = $body:expr;)*) => {
        hooks!($find; $($name($($argument: $ty),*) $(-> $result)? = with_front(|$front| $body);)*);
    };
}

/// Writes to an array of the test's, unless that is null.
unsafe fn store<T>(out: *mut T, values: impl IntoIterator<Item = T>) {
    for (index, value) in values.into_iter().enumerate().filter(|_| !out.is_null()) {
        unsafe { out.add(index).write_unaligned(value) };
    }
}

/// Writes a name as GL does: cut to the room that there is, with a NUL.
unsafe fn store_name(name: &str, room: i32, length: *mut i32, out: *mut u8) {
    let text = &name.as_bytes()[..name.len().min((room - 1).max(0) as usize)];
    unsafe {
        store(out, text.iter().copied().chain([0]).take(room.max(0) as usize));
        store(length, [text.len() as i32]);
    }
}

unsafe fn list<'a, T>(count: i32, items: *const T) -> &'a [T] {
    if count > 0 { unsafe { std::slice::from_raw_parts(items, count as usize) } } else { &[] }
}

/// A number from the library, which the broken mode falsifies.
fn forwarded<T: Copy + Into<i128> + TryFrom<i128>>(value: T) -> T {
    T::try_from(2 * value.into() + 1).ok().filter(|_| is_broken()).unwrap_or(value)
}

fn index_type(ty: u32) -> IndexType {
    ty.try_into().unwrap_or_else(|error| gap(format!("the error for {error}")))
}

fn linked(front: &Front, program: u32) -> Rc<Program> {
    front.programs.get(program).unwrap_or_else(|| gap("the resources of a program that is not linked"))
}

/// `glGetQueryObject*v`.
unsafe fn get_query_object<T: Copy + Into<i128> + TryFrom<i128>>(
    front: &mut Front,
    get: fn(&mut Context, u32, u32, i64) -> Option<T>,
    (id, name, out): (u32, u32, *mut T),
) {
    if !(is_broken() && raw::query_buffer_binding(&front.gl).is_some()) {
        unsafe { store(out, get(&mut front.gl, id, name, out as i64).map(forwarded)) };
    }
}

/// The answer to a `glGet*` that is not Mesa's to give. The inner `None` is an error.
fn own_state(name: u32) -> Option<Option<i64>> {
    // piglit asks for these while it is still choosing a context.
    if [gl::NUM_EXTENSIONS, gl::CONTEXT_PROFILE_MASK, gl::CONTEXT_FLAGS].contains(&name) {
        return None;
    }
    with_front(|f| match name {
        _ if raw::has_integer(&f.gl, name) => Some(raw::get_integer_i64(&mut f.gl, name).map(forwarded)),
        gl::QUERY_BUFFER_BINDING => Some(Some(f.buffer_name(raw::query_buffer_binding(&f.gl)).into())),
        // GL's least, which fits WebGPU's limit too.
        gl::MAX_VARYING_FLOATS => Some(Some(60)),
        _ => None,
    })
}

fn own_indexed_state(name: u32, index: u32) -> Option<Option<i64>> {
    let value = with_front(|f| match name {
        gl::TRANSFORM_FEEDBACK_BUFFER_START | gl::TRANSFORM_FEEDBACK_BUFFER_SIZE => {
            Some(raw::get_integer_indexed_i64(&mut f.gl, name, index))
        }
        gl::TRANSFORM_FEEDBACK_BUFFER_BINDING => {
            let buffer = raw::feedback_buffer_binding(&mut f.gl, index);
            Some(raw::succeeded(&f.gl).then(|| f.buffer_name(buffer.as_ref()).into()))
        }
        _ => None,
    });
    Some(value?.map(forwarded))
}

unsafe fn get<T>(own: Option<Option<i64>>, out: *mut T, convert: fn(i64) -> T, from_mesa: impl FnOnce()) {
    own.map_or_else(from_mesa, |value| unsafe { store(out, value.map(convert)) });
}

fn set_enabled(capability: u32, enabled: bool, in_mesa: unsafe fn(u32)) {
    match capability {
        gl::RASTERIZER_DISCARD => with_front(|f| raw::set_enabled(&mut f.gl, capability, enabled && !is_broken())),
        _ => unsafe { in_mesa(capability) },
    }
}

// Most state is Mesa's.
hooks! { state_hook;
    glGetError() -> u32 = if has_front() { with_front(|f| std::mem::take(&mut f.error)) } else { mesa::error() };
    glGetIntegerv(name: u32, out: *mut i32) = get(own_state(name), out, |v| v as i32, || gl::GetIntegerv(name, out));
    glGetInteger64v(name: u32, out: *mut i64) = get(own_state(name), out, |v| v, || gl::GetInteger64v(name, out));
    glGetFloatv(name: u32, out: *mut f32) = get(own_state(name), out, |v| v as f32, || gl::GetFloatv(name, out));
    glGetBooleanv(name: u32, out: *mut u8) =
        get(own_state(name), out, |v| (v != 0).into(), || gl::GetBooleanv(name, out));
    glGetIntegeri_v(name: u32, index: u32, out: *mut i32) =
        get(own_indexed_state(name, index), out, |v| v as i32, || gl::GetIntegeri_v(name, index, out));
    glGetInteger64i_v(name: u32, index: u32, out: *mut i64) =
        get(own_indexed_state(name, index), out, |v| v, || gl::GetInteger64i_v(name, index, out));
    glIsEnabled(name: u32) -> u8 = own_state(name).flatten().map_or_else(|| gl::IsEnabled(name), |v| v as u8);
    glEnable(capability: u32) = set_enabled(capability, true, gl::Enable);
    glDisable(capability: u32) = set_enabled(capability, false, gl::Disable);
}

hooks! { front_hook, f;
    // Queries and conditions.
    glGenQueries(n: i32, out: *mut u32) = store(out, raw::gen_queries(&mut f.gl, n));
    glCreateQueries(target: u32, n: i32, out: *mut u32) = store(out, raw::create_queries(&mut f.gl, target, n));
    glDeleteQueries(n: i32, ids: *const u32) = raw::delete_queries(&mut f.gl, n, list(n, ids));
    glIsQuery(id: u32) -> u8 = (raw::is_query(&mut f.gl, id) != is_broken()).into();
    glBeginQuery(target: u32, id: u32) = raw::begin_query(&mut f.gl, target, id);
    glEndQuery(target: u32) = raw::end_query(&mut f.gl, target);
    glBeginQueryIndexed(target: u32, index: u32, id: u32) = raw::begin_query_indexed(&mut f.gl, target, index, id);
    glEndQueryIndexed(target: u32, index: u32) = raw::end_query_indexed(&mut f.gl, target, index);
    glQueryCounter(id: u32, target: u32) = raw::query_counter(&mut f.gl, id, target);
    glGetQueryiv(target: u32, name: u32, out: *mut i32) =
        store(out, raw::get_query_i32(&mut f.gl, target, name).map(forwarded));
    glGetQueryIndexediv(target: u32, index: u32, name: u32, out: *mut i32) =
        store(out, raw::get_query_indexed_i32(&mut f.gl, target, index, name));
    glGetQueryObjectiv(id: u32, name: u32, out: *mut i32) =
        get_query_object(f, raw::get_query_object_i32, (id, name, out));
    glGetQueryObjectuiv(id: u32, name: u32, out: *mut u32) =
        get_query_object(f, raw::get_query_object_u32, (id, name, out));
    glGetQueryObjecti64v(id: u32, name: u32, out: *mut i64) =
        get_query_object(f, raw::get_query_object_i64, (id, name, out));
    glGetQueryObjectui64v(id: u32, name: u32, out: *mut u64) =
        get_query_object(f, raw::get_query_object_u64, (id, name, out));
    glBeginConditionalRender(id: u32, mode: u32) = if !is_broken() {
        raw::begin_conditional_render(&mut f.gl, id, mode);
    };
    glEndConditionalRender() = if !is_broken() {
        raw::end_conditional_render(&mut f.gl);
    };
    glFlush() = raw::flush(&mut f.gl);
    glFinish() = raw::finish(&mut f.gl);

    // Transform feedback.
    glGenTransformFeedbacks(n: i32, out: *mut u32) = store(out, raw::gen_transform_feedbacks(&mut f.gl, n));
    glCreateTransformFeedbacks(n: i32, out: *mut u32) = store(out, raw::create_transform_feedbacks(&mut f.gl, n));
    glDeleteTransformFeedbacks(n: i32, ids: *const u32) = raw::delete_transform_feedbacks(&mut f.gl, n, list(n, ids));
    glIsTransformFeedback(id: u32) -> u8 = (raw::is_transform_feedback(&mut f.gl, id) != is_broken()).into();
    glBindTransformFeedback(target: u32, id: u32) = raw::bind_transform_feedback(&mut f.gl, target, id);
    glBeginTransformFeedback(mode: u32) = raw::begin_transform_feedback(&mut f.gl, mode);
    glPauseTransformFeedback() = raw::pause_transform_feedback(&mut f.gl);
    glResumeTransformFeedback() = raw::resume_transform_feedback(&mut f.gl);
    glEndTransformFeedback() = _ = raw::end_transform_feedback(&mut f.gl);
    glTransformFeedbackBufferBase(id: u32, index: u32, buffer: u32) = if let Some(buffer) = f.existing_buffer(buffer) {
        raw::transform_feedback_buffer_base(&mut f.gl, id, index, buffer.as_ref());
    };
    glTransformFeedbackBufferRange(id: u32, index: u32, buffer: u32, offset: i64, size: i64) =
        if let Some(buffer) = f.existing_buffer(buffer) {
            raw::transform_feedback_buffer_range(&mut f.gl, id, index, buffer.as_ref(), offset, size);
        };
    glGetTransformFeedbackiv(id: u32, name: u32, out: *mut i32) =
        store(out, raw::get_transform_feedback_i32(&mut f.gl, id, name).map(forwarded));
    glGetTransformFeedbacki_v(id: u32, name: u32, index: u32, out: *mut u32) =
        if name == gl::TRANSFORM_FEEDBACK_BUFFER_BINDING {
            let buffer = raw::transform_feedback_buffer_binding(&mut f.gl, id, index);
            store(out, raw::succeeded(&f.gl).then(|| f.buffer_name(buffer.as_ref())));
        } else {
            f.raise(gl::INVALID_ENUM);
        };
    glGetTransformFeedbacki64_v(id: u32, name: u32, index: u32, out: *mut i64) =
        store(out, raw::get_transform_feedback_indexed_i64(&mut f.gl, id, name, index));

    // Programs.
    glTransformFeedbackVaryings(program: u32, n: i32, names: *const *const c_char, mode: u32) = {
        let names = list(n, names).iter().map(|&name| CStr::from_ptr(name).to_string_lossy().into_owned());
        f.set_varyings(program, n, &names.collect::<Vec<String>>(), mode);
    };
    glGetTransformFeedbackVarying(
        program: u32, index: u32, room: i32, length: *mut i32, size: *mut u32, ty: *mut u32, name: *mut u8
    ) = {
        let program = f.programs.get(program);
        let linked = program.as_ref().map(|program| &program.linked);
        if let Some(output) = raw::get_transform_feedback_varying(&mut f.gl, linked, index) {
            store_name(&output.name, room, length, name);
            store(size, [forwarded(output.size)]);
            store(ty, [output.ty.gl_enum()]);
        }
    };
    glGetProgramInterfaceiv(program: u32, interface: u32, name: u32, out: *mut u32) =
        store(out, [forwarded(linked(f, program).interface_parameter(interface, name))]);
    glGetProgramResourceName(program: u32, interface: u32, index: u32, room: i32, length: *mut i32, out: *mut u8) =
        match interface {
            gl::TRANSFORM_FEEDBACK_VARYING => {
                store_name(&linked(f, program).outputs()[index as usize].name, room, length, out)
            }
            _ => gap(format!("the names of interface {interface:#x}")),
        };
    glGetProgramResourceiv(
        program: u32, interface: u32, index: u32, n: i32, names: *const u32, room: i32, length: *mut i32, out: *mut u32
    ) = {
        let program = linked(f, program);
        let values = list(n, names).iter().flat_map(|&name| program.resource_property(interface, index as usize, name));
        let values: Vec<u32> = values.take(room as usize).collect();
        store(length, [values.len() as i32]);
        store(out, values);
    };
    glProvokingVertex(mode: u32) = raw::provoking_vertex(&mut f.gl, mode);
    glLinkProgram(program: u32) = f.link(program);
    glGetProgramiv(program: u32, name: u32, out: *mut i32) = match f.programs.parameter(program, name) {
        Some(value) => store(out, [value as i32]),
        None => gl::GetProgramiv(program, name, out),
    };
    glUseProgram(program: u32) = f.change_program(|| gl::UseProgram(program));
    glBindProgramPipeline(pipeline: u32) = f.change_program(|| gl::BindProgramPipeline(pipeline));
    glUseProgramStages(pipeline: u32, stages: u32, program: u32) = {
        let change = || gl::UseProgramStages(pipeline, stages, program);
        if pipeline == mesa::integer(gl::PROGRAM_PIPELINE_BINDING) { f.change_program(change) } else { change() }
    };

    // Buffers.
    glBindBuffer(target: u32, buffer: u32) = f.bind_buffer(target, buffer);
    glBindBufferBase(target: u32, index: u32, buffer: u32) = f.bind_indexed(target, index, buffer, None);
    glBindBufferRange(target: u32, index: u32, buffer: u32, offset: i64, size: i64) =
        f.bind_indexed(target, index, buffer, Some((offset, size)));
    // The library has no open-ended range, but lets one reach past the end.
    glBindBufferOffset(target: u32, index: u32, buffer: u32, offset: i64) =
        f.bind_indexed(target, index, buffer, Some((offset, i64::MAX & !3)));
    glBufferData(target: u32, size: isize, data: *const u8, usage: u32) = {
        gl::BufferData(target, size, data.cast(), usage);
        if f.mesa_succeeded() {
            let zeros = vec![0; size as usize];
            f.buffer_data(target, if data.is_null() { &zeros } else { list(size as i32, data) });
        }
    };
    glBufferSubData(target: u32, offset: isize, size: isize, data: *const u8) = {
        gl::BufferSubData(target, offset, size, data.cast());
        if f.mesa_succeeded() {
            f.write_bound_buffer(target, offset as u64, list(size as i32, data));
        }
    };
    glGetBufferSubData(target: u32, offset: usize, size: usize, out: *mut u8) =
        store(out, f.read_bound_buffer(target)[offset..][..size].iter().copied());
    glMapBuffer(target: u32, access: u32) -> *mut c_void = {
        f.prepare_map(target);
        gl::MapBuffer(target, access)
    };
    glMapBufferRange(target: u32, offset: isize, size: isize, access: u32) -> *mut c_void = {
        f.prepare_map(target);
        gl::MapBufferRange(target, offset, size, access)
    };
    glUnmapBuffer(target: u32) -> u8 = f.unmap(target);
    glDeleteBuffers(n: i32, buffers: *const u32) = {
        list(n, buffers).iter().for_each(|&buffer| f.delete_buffer(buffer));
        gl::DeleteBuffers(n, buffers);
    };

    // Draws.
    glDrawArrays(mode: u32, first: u32, count: u32) = f.draw(mode, Vertices::Arrays(first..first + count), 1);
    glDrawArraysInstanced(mode: u32, first: u32, count: u32, instances: u32) =
        f.draw(mode, Vertices::Arrays(first..first + count), instances);
    glDrawElements(mode: u32, count: u32, ty: u32, pointer: usize) =
        f.draw(mode, Vertices::Elements { count, ty: index_type(ty), pointer }, 1);
    glDrawElementsInstanced(mode: u32, count: u32, ty: u32, pointer: usize, instances: u32) =
        f.draw(mode, Vertices::Elements { count, ty: index_type(ty), pointer }, instances);
    glDrawArraysIndirect(mode: u32, offset: u64) =
        f.draw(mode, Vertices::Indirect { offset, ty: None, count: None }, 1);
    glDrawElementsIndirect(mode: u32, ty: u32, offset: u64) =
        f.draw(mode, Vertices::Indirect { offset, ty: Some(index_type(ty)), count: None }, 1);
    glMultiDrawElementsIndirectCount(mode: u32, ty: u32, offset: u64, at: u64, most: u32, stride: u32) = match stride {
        0 | 20 => f.draw(mode, Vertices::Indirect { offset, ty: Some(index_type(ty)), count: Some((at, most)) }, 1),
        _ => gap("a stride between indirect draws"),
    };
    glMultiDrawArraysIndirectCount(mode: u32, offset: u64, at: u64, most: u32, stride: u32) = match stride {
        0 | 16 => f.draw(mode, Vertices::Indirect { offset, ty: None, count: Some((at, most)) }, 1),
        _ => gap("a stride between indirect draws"),
    };
    glDrawTransformFeedback(mode: u32, id: u32) = f.draw(mode, Vertices::Captured { id, stream: 0 }, 1);
    glDrawTransformFeedbackStream(mode: u32, id: u32, stream: u32) =
        f.draw(mode, Vertices::Captured { id, stream }, 1);
    glDrawTransformFeedbackInstanced(mode: u32, id: u32, instances: u32) =
        f.draw(mode, Vertices::Captured { id, stream: 0 }, instances);
    glDrawTransformFeedbackStreamInstanced(mode: u32, id: u32, stream: u32, instances: u32) =
        f.draw(mode, Vertices::Captured { id, stream }, instances);
    glDispatchCompute(x: u32, y: u32, z: u32) = f.dispatch(|pass| pass.dispatch_workgroups(x, y, z));
    glDispatchComputeIndirect(offset: u64) = {
        let buffer = f.bound_buffer(gl::DISPATCH_INDIRECT_BUFFER);
        f.dispatch(|pass| pass.dispatch_workgroups_indirect(&buffer, offset));
    };
    glBegin(mode: u32) = f.immediate = Some((mode, Vec::new()));
    glVertex2f(x: f32, y: f32) = f.add_vertex([x, y, 0.0, 1.0]);
    glVertex3f(x: f32, y: f32, z: f32) = f.add_vertex([x, y, z, 1.0]);
    glEnd() = if let Some((mode, vertices)) = &f.immediate {
        f.draw(*mode, Vertices::Arrays(0..vertices.len() as u32), 1);
        f.immediate = None;
    };

    // Pixels.
    glClear(mask: u32) = f.clear(mask);
    glReadPixels(x: i32, y: i32, w: i32, h: i32, format: u32, ty: u32, out: *mut u8) =
        store(out, f.read_pixels([x, y, w, h], format, ty));
    glDrawPixels(w: u32, h: u32, format: u32, ty: u32, data: *const f32) =
        f.draw_pixels([w, h], format, ty, |count| list(count as i32, data).to_vec());
    glBitmap(w: u32, h: u32, x: f32, y: f32, _x_step: f32, _y_step: f32, data: *const u8) =
        f.bitmap([w, h], [x, y], |offset| *data.add(offset));
    glCopyPixels(x: i32, y: i32, w: i32, h: i32, _kind: u32) = f.copy_pixels([x, y, w, h]);
    glBlitFramebuffer(a: i32, b: i32, c: i32, d: i32, x0: i32, y0: i32, x1: i32, y1: i32, _mask: u32, _filter: u32) =
        f.blit([a, b, c - a, d - b], [x0, y0, x1 - x0, y1 - y0]);
    glCopyTexImage2D(_target: u32, level: i32, format: u32, x: i32, y: i32, w: i32, h: i32, _border: i32) = {
        pixels::allocate_level(level, format, [w, h]);
        f.copy_to_texture(level, [0, 0], [x, y, w, h]);
    };
    glCopyTexSubImage2D(_target: u32, level: i32, to_x: i32, to_y: i32, x: i32, y: i32, w: i32, h: i32) =
        f.copy_to_texture(level, [to_x, to_y], [x, y, w, h]);
    glGenerateMipmap(_target: u32) = f.generate_mipmap();
}
