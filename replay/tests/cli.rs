//! The runner's command line.

use std::path::{Path, PathBuf};
use std::process::Command;

fn script(name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, contents).unwrap();
    path
}

/// The exit code, the lines of standard output, and standard error.
fn replay(flags: &[&str], paths: &[&Path]) -> (Option<i32>, Vec<String>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_replay")).args(flags).args(paths).output().unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

const COUNT: &str = "GenQueries a\nBeginQuery SAMPLES_PASSED a\nRect 0 0 3 3 0.5 # nine\n\nEndQuery SAMPLES_PASSED\nGetQueryObjectuiv a QUERY_RESULT => 9\n";

#[test]
fn mismatches_are_listed_between_the_adapter_and_the_totals() {
    let windows = script("windows.glq", format!("\u{feff}{}", COUNT.replace('\n', "\r\n")));
    let utf16 =
        script("utf16.glq", format!("\u{feff}{COUNT}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let wrong = script("wrong.glq", COUNT.replace("=> 9", "=> >9") + "EndQuery SAMPLES_PASSED\nFlush => INVALID_ENUM");
    let (code, lines, _) = replay(&[], &[&windows, &wrong, &utf16]);
    assert!(lines[0].starts_with("adapter: "));
    let expected = [
        format!("{}:6: GetQueryObjectuiv a QUERY_RESULT: expected >9, got 9", wrong.display()),
        format!("{}:7: EndQuery SAMPLES_PASSED: expected no error, got INVALID_OPERATION", wrong.display()),
        format!("{}:8: Flush: expected INVALID_ENUM, got no error", wrong.display()),
        "2 passed, 1 failed".to_owned(),
    ];
    assert_eq!((code, &lines[1..]), (Some(1), &expected[..]));
}

#[test]
fn a_bare_carriage_return_ends_a_line() {
    let path = script("carriage.glq", format!("# A comment.\n{COUNT}").replace("=> 9", "=> 8").replace('\n', "\r"));
    let (code, lines, _) = replay(&[], &[&path]);
    let mismatch = format!("{}:7: GetQueryObjectuiv a QUERY_RESULT: expected 8, got 9", path.display());
    assert_eq!((code, &lines[1]), (Some(1), &mismatch));
}

#[test]
fn print_gives_only_values_and_errors() {
    let path =
        script("print.glq", COUNT.replace("=> 9", "=> 1") + "DepthFunc TEXTURE_2D\nGetQueryObjectiv a QUERY_TARGET");
    let (code, lines, _) = replay(&["--print", "--samples", "emulated", "--baseline"], &[&path]);
    assert_eq!((code, lines.join("; ")), (Some(0), "6: 9; 7: INVALID_ENUM; 8: SAMPLES_PASSED".to_owned()));
}

#[test]
fn a_malformed_line_fails_its_script_with_its_number() {
    let cases = [
        ("Flush\nFrobnicate", ":2: Frobnicate: `Frobnicate` is not a command"),
        ("Rect 0 0 1", ":1: Rect 0 0 1: an argument is missing"),
        ("Flush now", ":1: Flush now: `now` is one argument too many"),
        ("IsQuery a", ":1: IsQuery a: `a` is not bound by GenQueries or CreateQueries"),
        ("Flush\nProfile es30", ":2: Profile es30: Profile must come before the first call"),
        ("Repeat 2\nRepeat 2", ":2: Repeat 2: Repeat blocks do not nest"),
        ("Repeat 2\nFlush", ":1: Repeat 2: the block has no EndRepeat"),
        ("Repeat 99999999999\nEndRepeat", ":1: Repeat 99999999999: a script may have at most 4000000 calls"),
        ("ReadPixel 64 0", ":1: ReadPixel 64 0: 64 is out of range: it must be below 64"),
        ("ReadFeedback 0 1", ":1: ReadFeedback 0 1: no feedback buffer is bound at 0"),
        ("ReadQueryBuffer 252 2", ":1: ReadQueryBuffer 252 2: the read must be of whole words, within the buffer's 64"),
    ];
    let paths: Vec<_> =
        cases.iter().enumerate().map(|(index, (text, _))| script(&format!("malformed-{index}.glq"), text)).collect();
    let (code, lines, _) = replay(&[], &paths.iter().map(PathBuf::as_path).collect::<Vec<_>>());
    let expected: Vec<_> =
        paths.iter().zip(cases).map(|(path, (_, message))| format!("{}{message}", path.display())).collect();
    assert_eq!((code, &lines[1..=cases.len()]), (Some(1), &expected[..]));
}

#[test]
fn programs_are_counted_and_take_no_script() {
    let (code, lines, errors) = replay(&["--programs", "2", "--seed", "6"], &[]);
    assert_eq!((code, &lines[1..]), (Some(0), &["2 passed, 0 failed".to_owned()][..]), "{errors}");
    assert_eq!(replay(&["--programs", "2"], &[Path::new("script.glq")]).0, Some(2));
    assert_eq!(replay(&["--programs", "2", "--fuzz", "2"], &[]).0, Some(2));
}

#[test]
fn each_adapter_gets_a_row_and_its_failures() {
    let (right, wrong) = (script("right.glq", COUNT), script("off-by-one.glq", COUNT.replace("=> 9", "=> 8")));
    let (code, lines, errors) = replay(&["--adapters", "--samples", "emulated"], &[&right, &wrong, &right]);
    let rows: Vec<_> =
        lines.iter().skip_while(|line| !line.starts_with("|---")).filter(|line| line.starts_with("| ")).collect();
    assert_eq!((code, rows.len()), (Some(1), pollster::block_on(replay::setup::adapters()).len()), "{errors}");
    assert!(rows.iter().all(|row| row.ends_with("| Emulated | 2 | 1 |")), "{rows:?}");
    assert_eq!(lines.iter().filter(|line| line.ends_with("expected 8, got 9")).count(), rows.len());
    assert_eq!(replay(&["--adapters"], &[&right]).0, Some(0));
}

#[test]
fn a_missing_file_is_named() {
    let (code, _, errors) = replay(&[], &[Path::new("no-such-script.glq")]);
    assert!(code == Some(2) && errors.contains("no-such-script.glq"), "{errors}");
}

#[cfg(target_os = "linux")]
#[test]
fn real_opengl_runs_the_same_scripts() {
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/scripts");
    let paths = ["objects/profile-es30.glq", "conditional/clears.glq", "streams/counts-per-stream.glq"]
        .map(|name| scripts.join(name));
    for driver in ["llvmpipe", "zink"] {
        let (code, lines, errors) = replay(&["--driver", driver], &paths.each_ref().map(PathBuf::as_path));
        assert_eq!(
            (code, lines),
            (Some(0), vec![format!("driver: {driver}"), "3 passed, 0 failed".to_owned()]),
            "{errors}"
        );
    }
}

/// Mesa can pass itself off as a GPU of the OpenGL ES 3.1 class.
#[cfg(target_os = "linux")]
#[test]
fn a_device_without_independent_blend_refuses_a_count_by_name() {
    let output = Command::new(env!("CARGO_BIN_EXE_replay"))
        .arg(script("no-independent-blend.glq", COUNT))
        .envs([("WGPU_BACKEND", "gl"), ("LIBGL_ALWAYS_SOFTWARE", "1"), ("RUST_LOG", "replay=info")])
        .envs([("MESA_GL_VERSION_OVERRIDE", "3.3"), ("MESA_GLES_VERSION_OVERRIDE", "3.1")])
        .envs([("MESA_EXTENSION_OVERRIDE", "-GL_EXT_draw_buffers_indexed"), ("REPLAY_TALLY", "1")])
        .output()
        .unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(
        log.contains("emulated sample counting beside a colour target needs DownlevelFlags::INDEPENDENT_BLEND"),
        "{log}"
    );
}
