//! GL's errors through the raw layer, in each profile. They need no GPU, so wgpu's noop device serves.

#[path = "../support/mod.rs"]
mod support;

use support::*;

const NONE: u32 = 0;
const ENUM: u32 = 0x0500;
const VALUE: u32 = 0x0501;
const OP: u32 = 0x0502;
const BAD: u32 = 0x0DE1;

const SAMPLES: u32 = 0x8914;
const ANY: u32 = 0x8C2F;
const CONSERVATIVE: u32 = 0x8D6A;
const GENERATED: u32 = 0x8C87;
const WRITTEN: u32 = 0x8C88;
const ELAPSED: u32 = 0x88BF;
const TIMESTAMP: u32 = 0x8E28;
const CURRENT: u32 = 0x8865;
const BITS: u32 = 0x8864;
const RESULT: u32 = 0x8866;
const AVAILABLE: u32 = 0x8867;
const NO_WAIT: u32 = 0x9194;
const TARGET: u32 = 0x82EA;
const WAIT: u32 = 0x8E13;

/// A profile, and whether it has timers.
#[derive(Clone, Copy, Debug)]
struct Version(Profile, bool);

impl Version {
    fn is(self, profiles: &[Profile]) -> bool {
        profiles.contains(&self.0)
    }

    fn is_46(self) -> bool {
        self.is(&[Profile::Gl46, Profile::Gl46Compatibility])
    }

    fn takes_any_name(self) -> bool {
        self.0 == Profile::Gl46Compatibility
    }

    fn is_desktop(self) -> bool {
        self.is_46() || self.0 == Profile::Gl33
    }
}

/// Runs a test in every profile, ES and WebGL with and without the timer extension.
fn each_version(test: impl Fn(Version, &Stage, &mut Context)) {
    let embedded = [Profile::Es30, Profile::Es32, Profile::WebGl2]
        .into_iter()
        .flat_map(|profile| [Version(profile, false), Version(profile, true)]);
    let desktop = [Profile::Gl33, Profile::Gl46, Profile::Gl46Compatibility].map(|profile| Version(profile, true));
    for version in desktop.into_iter().chain(embedded) {
        let (device, queue) = wgpu::Device::noop(&Default::default());
        let descriptor = ContextDescriptor::default()
            .with_profile(version.0)
            .with_disjoint_timer_query(version.1 && !version.is_desktop());
        let (stage, mut gl) = Stage::new(device, queue, &descriptor);
        println!("{version:?}");
        test(version, &stage, &mut gl);
        assert_eq!(raw::get_error(&mut gl), NONE);
    }
}

fn in_46(test: impl Fn(&Stage, &mut Context)) {
    each_version(|version, stage, gl| {
        if version.is_46() {
            test(stage, gl);
        }
    });
}

/// Makes raw calls, and checks the error after each.
macro_rules! expect {
    ($gl:ident; $($call:ident($($argument:expr),*) => $error:expr;)*) => {$(
        let _ = raw::$call($gl $(, $argument)*);
        assert_eq!(raw::get_error($gl), $error, stringify!($call($($argument),*)));
    )*};
}

// After the macro, which it uses.
mod feedback;
mod forwarded;
mod refusals;
mod room;

fn unless(is_present: bool, error: u32) -> u32 {
    if is_present { NONE } else { error }
}

fn names<const N: usize>(gl: &mut Context) -> [u32; N] {
    raw::gen_queries(gl, N as i32).try_into().unwrap()
}

fn ended(gl: &mut Context, target: u32) -> u32 {
    let [name] = names(gl);
    expect!(gl; begin_query(target, name) => NONE; end_query(target) => NONE;);
    name
}

#[test]
fn enums_convert_to_and_from_gl() {
    assert_eq!(
        (Target::try_from(0x82F3), u32::from(ConditionalMode::ByRegionNoWaitInverted)),
        (Ok(Target::GeometryShaderPrimitivesEmitted), 0x8E1A)
    );
    assert_eq!(
        (Target::from_gl_name("TIMESTAMP"), Target::from_gl_name("GL_"), Target::TimeElapsed.to_string()),
        (Some(Target::Timestamp), None, "GL_TIME_ELAPSED".into())
    );
    assert!(Target::ALL.iter().all(|&target| Target::from_gl_name(target.gl_name()) == Some(target)
        && Target::try_from(target.gl_enum()) == Ok(target)));
    assert_eq!(QueryParameter::try_from(BAD).unwrap_err().to_string(), "0x0de1 is not a query object parameter");
}

#[test]
fn the_first_error_sticks_until_it_is_read() {
    in_46(|_, gl| {
        raw::end_query(gl, BAD);
        raw::end_query(gl, ANY);
        assert!(matches!(raw::peek_error(gl), Some(Error::UnknownEnum { value: BAD, .. })));
        assert_eq!([raw::get_error(gl), raw::get_error(gl)], [ENUM, NONE]);
    });
}

#[test]
fn gen_create_and_delete() {
    each_version(|version, _, gl| {
        let [name] = names(gl);
        expect!(gl;
            gen_queries(-1) => VALUE;
            gen_queries(i32::MAX) => 0x0505;
            delete_queries(-1, &[name]) => VALUE;
            delete_queries(2, &[0, 999]) => NONE;
            begin_query(ANY, name) => NONE;
            create_queries(BAD, 0) => ENUM;
            create_queries(ANY, -1) => VALUE;
            create_queries(TIMESTAMP, 1) => unless(version.is_46(), OP);
        );
    });
}

#[test]
fn each_profile_has_its_targets() {
    each_version(|version, _, gl| {
        for &target in Target::ALL {
            let is_present = match target.gl_enum() {
                ANY | WRITTEN => true,
                SAMPLES => version.is_desktop(),
                CONSERVATIVE => version.0 != Profile::Gl33,
                GENERATED => version.is_desktop() || version.0 == Profile::Es32,
                ELAPSED | TIMESTAMP => version.1,
                _ => version.is_46(),
            };
            let (target, [name]) = (target.gl_enum(), names(gl));
            expect!(gl;
                begin_query(target, name) => unless(is_present && target != TIMESTAMP, ENUM);
                end_query(target) => unless(is_present && target != TIMESTAMP, ENUM);
                get_query_i32(target, CURRENT) => unless(is_present, ENUM);
                get_query_i32(target, BITS) => unless(is_present && version.1, ENUM);
                get_query_i32(target, BAD) => ENUM;
            );
        }
    });
}

#[test]
fn begin_and_end() {
    each_version(|version, _, gl| {
        let [a, b, deleted] = names(gl);
        let sibling = if version.is_desktop() { SAMPLES } else { CONSERVATIVE };
        expect!(gl;
            delete_queries(1, &[deleted]) => NONE;
            begin_query(BAD, a) => ENUM;
            begin_query(ANY, 0) => OP;
            begin_query(ANY, 999) => unless(version.takes_any_name(), OP);
            end_query(ANY) => unless(version.takes_any_name(), OP);
            begin_query(ANY, deleted) => unless(version.takes_any_name(), OP);
            end_query(ANY) => unless(version.takes_any_name(), OP);
            end_query(BAD) => ENUM;
            end_query(ANY) => OP;
            begin_query(ANY, a) => NONE;
            begin_query(ANY, b) => OP;
            begin_query(sibling, b) => OP;
            begin_query(WRITTEN, a) => OP;
            end_query(sibling) => OP;
        );
        assert_eq!([ANY, sibling].map(|target| raw::get_query_i32(gl, target, CURRENT)), [Some(a as i32), Some(0)]);
        expect!(gl; end_query(ANY) => NONE; begin_query(WRITTEN, a) => OP;);
        assert!(raw::is_query(gl, a) && !raw::is_query(gl, b));
    });
}

#[test]
fn only_the_compatibility_profile_begins_a_name_that_was_never_generated() {
    each_version(|version, _, gl| {
        let is_old = version.takes_any_name();
        expect!(gl;
            begin_query(ANY, 0) => OP;
            begin_query(BAD, 3) => ENUM;
            begin_query(ANY, 2) => unless(is_old, OP);
            end_query(ANY) => unless(is_old, OP);
            begin_query(WRITTEN, 2) => OP;
        );
        assert_eq!([2, 3].map(|name| raw::is_query(gl, name)), [is_old, false]);
        assert_eq!(names::<4>(gl).contains(&2), !is_old);
    });
}

#[test]
fn indexed_calls() {
    each_version(|version, _, gl| {
        let [a, b] = names(gl);
        let error = |in_46: u32| if version.is_46() { in_46 } else { OP };
        expect!(gl;
            begin_query_indexed(BAD, 1, a) => ENUM;
            begin_query_indexed(WRITTEN, 4, a) => error(VALUE);
            begin_query_indexed(ANY, 1, a) => error(VALUE);
            end_query_indexed(WRITTEN, 4) => error(VALUE);
            end_query_indexed(TIMESTAMP, 1) => error(ENUM);
            end_query_indexed(WRITTEN, 3) => OP;
            get_query_indexed_i32(BAD, 9, CURRENT) => ENUM;
            get_query_indexed_i32(WRITTEN, 4, BAD) => error(VALUE);
            get_query_indexed_i32(ANY, 1, BITS) => error(VALUE);
            get_query_indexed_i32(WRITTEN, 3, BAD) => error(ENUM);
            begin_query_indexed(WRITTEN, 3, a) => error(NONE);
            begin_query_indexed(WRITTEN, 2, a) => OP;
            begin_query_indexed(WRITTEN, 3, b) => OP;
            end_query_indexed(WRITTEN, 3) => error(NONE);
            begin_query_indexed(WRITTEN, 1, a) => error(NONE);
            get_integer_i64(0x8E71) => unless(version.is_46(), ENUM);
        );
    });
}

#[test]
fn query_counter_and_the_clock() {
    each_version(|version, _, gl| {
        let ([a, active, deleted], other) = (names(gl), ended(gl, ANY));
        raw::delete_queries(gl, 1, &[deleted]);
        expect!(gl;
            begin_query(WRITTEN, active) => NONE;
            query_counter(a, ELAPSED) => if version.1 { ENUM } else { OP };
            query_counter(0, TIMESTAMP) => OP;
            query_counter(999, TIMESTAMP) => unless(version.takes_any_name(), OP);
            query_counter(deleted, TIMESTAMP) => unless(version.takes_any_name(), OP);
            query_counter(active, TIMESTAMP) => OP;
            query_counter(other, TIMESTAMP) => OP;
            query_counter(a, TIMESTAMP) => unless(version.1, OP);
            get_integer_i64(TIMESTAMP) => unless(version.1, ENUM);
            get_integer_i64(0x8FBB) => unless(version.1 && !version.is_desktop(), ENUM);
            get_integer_i64(BAD) => ENUM;
        );
        assert_eq!((raw::is_query(gl, a), raw::is_query(gl, 999)), (version.1, version.takes_any_name()));
    });
}

#[test]
fn get_query_object() {
    each_version(|version, _, gl| {
        let ([unused, active], done) = (names(gl), ended(gl, ANY));
        expect!(gl;
            begin_query(ANY, active) => NONE;
            get_query_object_u32(done, BAD, 0) => ENUM;
            get_query_object_u32(done, NO_WAIT, 0) => unless(version.is_46(), ENUM);
            get_query_object_u32(done, TARGET, 0) => unless(version.is_46(), ENUM);
            get_query_object_u32(done, RESULT, 0) => NONE;
            get_query_object_i32(done, RESULT, 0) => unless(version.1, OP);
            get_query_object_i64(done, RESULT, 0) => unless(version.1, OP);
            get_query_object_u64(done, RESULT, 0) => unless(version.1, OP);
            get_query_object_u32(0, RESULT, 0) => OP;
            get_query_object_u32(unused, AVAILABLE, 0) => OP;
            get_query_object_u32(active, AVAILABLE, 0) => OP;
            get_query_object_u32(active, TARGET, 0) => if version.is_46() { OP } else { ENUM };
        );
    });
}

#[test]
fn query_buffers() {
    each_version(|version, stage, gl| {
        let ([unused, active], done) = (names(gl), ended(gl, ANY));
        let (buffer, unwritable) =
            (stage.buffer(&[7u32; 4], Usage::COPY_DST | Usage::COPY_SRC), stage.buffer(&[7u32], Usage::STORAGE));
        let error = |in_46: u32| if version.is_46() { in_46 } else { OP };
        expect!(gl;
            begin_query(ANY, active) => NONE;
            get_query_buffer_object_u32(done, Some(&buffer), BAD, 0) => ENUM;
            get_query_buffer_object_u32(done, Some(&buffer), RESULT, -1) => VALUE;
            get_query_buffer_object_u32(done, None, RESULT, 0) => OP;
            get_query_buffer_object_u32(unused, Some(&buffer), RESULT, 0) => OP;
            get_query_buffer_object_u32(active, Some(&buffer), TARGET, 0) => OP;
            get_query_buffer_object_i32(done, Some(&buffer), RESULT, 16) => OP;
            get_query_buffer_object_u64(done, Some(&buffer), RESULT, 12) => OP;
            get_query_buffer_object_i64(done, Some(&buffer), RESULT, i64::MAX) => OP;
            get_query_buffer_object_u32(done, Some(&buffer), RESULT, 2) => error(VALUE);
            get_query_buffer_object_u32(done, Some(&unwritable), RESULT, 0) => OP;
            get_query_buffer_object_u32(done, Some(&buffer), TARGET, 12) => error(NONE);
            bind_query_buffer(Some(&buffer)) => unless(version.is_46(), ENUM);
            get_query_object_u32(done, RESULT, 16) => unless(!version.is_46(), OP);
        );
        assert_eq!(
            (raw::get_query_object_u32(gl, done, RESULT, 4).is_none(), raw::query_buffer_binding(gl).is_some()),
            (version.is_46(), version.is_46())
        );
        assert_eq!(stage.read::<u32>(gl, &buffer), if version.is_46() { [7, 0, 7, ANY] } else { [7; 4] });
    });
}

#[test]
fn conditional_rendering() {
    each_version(|version, _, gl| {
        let ([unused, active], done, written) = (names(gl), ended(gl, ANY), ended(gl, WRITTEN));
        let error = |on_desktop: u32| if version.is_desktop() { on_desktop } else { OP };
        expect!(gl;
            end_conditional_render() => OP;
            begin_conditional_render(done, BAD) => ENUM;
            begin_conditional_render(0, WAIT) => error(VALUE);
            begin_conditional_render(unused, WAIT) => error(VALUE);
            begin_conditional_render(written, WAIT) => OP;
            begin_query(ANY, active) => NONE;
            begin_conditional_render(active, WAIT) => OP;
            end_query(ANY) => NONE;
            begin_conditional_render(done, WAIT) => error(NONE);
            begin_conditional_render(active, WAIT) => OP;
            begin_query(ANY, done) => unless(!version.is_desktop(), OP);
            end_conditional_render() => error(NONE);
        );
        for mode in WAIT..WAIT + 8 {
            let expected = error(unless(version.is_46() || mode < WAIT + 4, ENUM));
            expect!(gl; begin_conditional_render(active, mode) => expected; end_conditional_render() => unless(expected == NONE, OP););
        }
    });
}

#[test]
fn five_targets_can_be_conditions() {
    in_46(|_, gl| {
        for &target in Target::ALL {
            let expected = unless([SAMPLES, ANY, CONSERVATIVE, 0x82EC, 0x82ED].contains(&target.gl_enum()), OP);
            let name = raw::create_queries(gl, target.gl_enum(), 1)[0];
            expect!(gl; begin_conditional_render(name, WAIT) => expected; end_conditional_render() => expected;);
        }
    });
}

#[test]
fn deleting_an_active_query_ends_it_only_in_webgl() {
    each_version(|version, _, gl| {
        let ([a, b], is_web) = (names(gl), version.0 == Profile::WebGl2);
        expect!(gl; begin_query(ANY, a) => NONE; delete_queries(1, &[a]) => NONE;);
        assert_eq!(
            (raw::is_query(gl, a), raw::get_query_i32(gl, ANY, CURRENT)),
            (false, Some(if is_web { 0 } else { a as i32 }))
        );
        expect!(gl; end_query(ANY) => unless(!is_web, OP); begin_query(ANY, b) => NONE;);
    });
}

#[test]
fn a_name_may_switch_between_the_two_any_targets_in_46_and_es32() {
    each_version(|version, _, gl| {
        let (name, may_switch) =
            (ended(gl, ANY), version.is(&[Profile::Gl46, Profile::Gl46Compatibility, Profile::Es32]));
        let has_conservative = version.0 != Profile::Gl33;
        expect!(gl;
            begin_query(SAMPLES, name) => if version.is_desktop() { OP } else { ENUM };
            begin_query(CONSERVATIVE, name) => if has_conservative { unless(may_switch, OP) } else { ENUM };
            end_query(CONSERVATIVE) => if has_conservative { unless(may_switch, OP) } else { ENUM };
        );
        assert_eq!(
            gl.query_target(gl.query_from_name(name)).unwrap().gl_enum(),
            if may_switch { CONSERVATIVE } else { ANY }
        );
        expect!(gl; begin_query(ANY, name) => NONE;);
    });
}

/// Whether the condition lets a draw through, by what a query counts of it.
fn draws(stage: &Stage, gl: &mut Context) -> bool {
    let query = measure(&mut stage.begin(gl), Target::PrimitivesGenerated, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
    match gl.result(query).unwrap() {
        0 => false,
        primitives => primitives == 2,
    }
}

#[test]
fn a_created_query_is_available_and_zero_everywhere() {
    in_46(|stage, gl| {
        let name = raw::create_queries(gl, SAMPLES, 1)[0];
        assert_eq!(
            [RESULT, AVAILABLE, NO_WAIT, TARGET].map(|pname| raw::get_query_object_u32(gl, name, pname, 0)),
            [0, 1, 0, SAMPLES].map(Some)
        );
        let buffer = stage.buffer(&[7u32; 3], Usage::COPY_DST | Usage::COPY_SRC);
        (0..)
            .zip([RESULT, AVAILABLE, NO_WAIT])
            .for_each(|(index, pname)| raw::get_query_buffer_object_u32(gl, name, Some(&buffer), pname, 4 * index));
        assert_eq!(stage.read::<u32>(gl, &buffer), [0, 1, 0]);
        for mode in WAIT..WAIT + 8 {
            raw::begin_conditional_render(gl, name, mode);
            assert_eq!(draws(stage, gl), mode >= WAIT + 4);
            raw::end_conditional_render(gl);
        }
    });
}

#[test]
fn a_condition_keeps_its_known_result_when_its_query_is_deleted() {
    each_version(|version, stage, gl| {
        if version.is_desktop() {
            let name = ended(gl, ANY);
            assert_eq!(raw::get_query_object_u32(gl, name, RESULT, 0), Some(0));
            expect!(gl; begin_conditional_render(name, WAIT + 1) => NONE; delete_queries(1, &[name]) => NONE;);
            assert!(!draws(stage, gl));
            // A blit that is built from a draw is skipped like any other, and a skipped draw has its errors.
            assert_eq!(stage.framebuffer.begin(gl, Color::BLACK).draw(0..3, 0..1), Err(Error::NoPipeline));
            expect!(gl; end_conditional_render() => NONE;);
            assert!(draws(stage, gl));
        }
    });
}

#[test]
fn a_lost_context_reports_itself_and_ends_polling_loops() {
    each_version(|version, _, gl| {
        let name = ended(gl, ANY);
        gl.notify_device_lost();
        let is_web = version.0 == Profile::WebGl2;
        assert_eq!(
            (raw::get_query_object_u32(gl, name, AVAILABLE, 0), raw::get_error(gl)),
            (Some(1), if is_web { 0x9242 } else { 0x0507 })
        );
        assert_eq!((raw::get_query_object_u32(gl, name, RESULT, 0), raw::is_query(gl, name)), (None, false));
        expect!(gl; gen_queries(1) => unless(is_web, 0x0507); finish() => unless(is_web, 0x0507););
    });
}

#[test]
fn unsubmitted_work_is_limited_until_a_flush() {
    in_46(|stage, gl| {
        let arguments = stage.buffer(&vec![[0u32; 4]; 60_000], Usage::INDIRECT | Usage::COPY_SRC);
        let query = gl.gen_query().unwrap();
        let mut pass = stage.begin(gl);
        stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
        pass.set_rasterizer_discard(true);
        pass.begin_query(Target::PrimitivesGenerated, query).unwrap();
        let refusal = (0..100).find_map(|_| pass.multi_draw_indirect(&arguments, 0, 60_000).err()).unwrap();
        assert_eq!(
            refusal,
            Error::OutOfMemory {
                what: "commands since the last flush",
                limit: limits::MAX_UNSUBMITTED_COMMANDS.into()
            }
        );
        pass.encoder();
        assert_eq!(pass.multi_draw_indirect(&arguments, 0, 60_000), Err(refusal));
        pass.flush();
        assert_eq!(pass.multi_draw_indirect(&arguments, 0, 60_000), Ok(()));
    });
}
