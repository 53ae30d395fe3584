//! Times the library against hand-written wgpu and real OpenGL. See `docs/performance.md`.

mod bundles;
mod capture;
mod city;
#[path = "../../examples/common/mod.rs"]
mod common;
mod counted;
mod first_frame;
mod frames;
mod layer;
#[cfg(target_os = "linux")]
mod opengl;
mod race;
mod recording;
mod rectangles;

use std::time::Instant;

use capture::by_hand::{InKernel, InVertexStage};
use capture::emitters::Emitters;
use capture::ours::{Linking, Ours};
use capture::{Scene, Shape};
use clap::Parser;
use common::Result;
use counted::{Counted, Subject};
use frames::Frame;
use race::{Estimate, Standing, race};
use recording::Recording;
use rectangles::{Pattern, RECTANGLES};
use wgpu_gl_query::{Context, ContextDescriptor, Counters, SampleCounting};

const SHADER: wgpu::ShaderModuleDescriptor<'static> = wgpu::include_wgsl!("rectangles/rectangles.wgsl");

/// Each workload, and the most that ours may take as a multiple of other contenders.
const WORKLOADS: &[(&str, &[(&str, f64)])] = &[
    ("plain", &[("wgpu", 1.1)]),
    ("queries", &[("wgpu", 1.1), ("zink", 0.25)]),
    ("batched", &[("wgpu", 1.1), ("zink", 0.25)]),
    ("alternating", &[("wgpu", 1.1), ("zink", 1.0)]),
    ("no-wait", &[("zink", 0.25)]),
    ("latency", &[("wgpu", 1.1)]),
    ("measurements", &[("queries", 1.1)]),
    ("scoped-conditions", &[("queries", 1.1)]),
    ("recording", &[("wgpu", 1.15)]),
    ("recording-distinct", &[("wgpu", 1.15)]),
    ("bundles", &[("wgpu", 1.1)]),
    ("new-bundles", &[]),
    ("layer-idle", &[("wgpu", 1.3)]),
    ("layer-samples", &[("wgpu", 2.0)]),
    ("layer-primitives", &[("wgpu", 2.0)]),
    ("layer-around", &[("wgpu", 2.0)]),
    ("layer-threads", &[("wgpu", 1.3)]),
    ("city", &[("by hand", 1.1)]),
    ("city-multi-draw", &[("by hand", 1.1)]),
    ("city-20000", &[("2000", 12.0)]),
    ("city-20000-multi-draw", &[("2000", 12.0)]),
    ("cull-none", &[]),
    ("cull-batched", &[]),
    ("cull-wait", &[]),
    ("cull-glass", &[]),
    ("cull-no-wait", &[("batched", 1.3)]),
    ("cull-unsorted", &[]),
    ("cull-emulated", &[]),
    ("cull-wait-tally", &[]),
    ("cull-no-wait-tally", &[]),
    ("meshes-native", &[]),
    ("meshes", &[("native", 1.25)]),
    ("boxes", &[("native", 1.3)]),
    ("meshes-indirect", &[("native", 1.25)]),
    ("meshes-open", &[("native", 1.4)]),
    ("meshes-deferred", &[("native", 1.25)]),
    ("boxes-4x", &[("native", 1.4)]),
    ("meshes-tally", &[("native", 2.0)]),
    ("boxes-tally", &[("native", 2.5)]),
    ("meshes-indirect-tally", &[("native", 3.0)]),
    ("meshes-open-tally", &[]),
    ("meshes-f16", &[("native", 3.0)]),
    ("boxes-f16", &[("native", 3.0)]),
    ("meshes-4x", &[("native", 3.5)]),
    ("meshes-costly", &[("native", 2.5)]),
    ("meshes-4k", &[("720p", 2.5)]),
    ("meshes-2000", &[("200", 12.0)]),
    ("counted-scene", &[("uncounted", 2.0)]),
    ("counted-many", &[("uncounted", 3.0)]),
    ("primitives", &[("uncounted", 1.25)]),
    ("capture", &[("zink", 0.7), ("llvmpipe", 0.7)]),
    ("capture-small", &[("zink", 1.0), ("llvmpipe", 1.0)]),
    ("capture-uniforms", &[("zink", 0.7), ("llvmpipe", 2.5)]),
    ("capture-dynamic", &[("zink", 0.7), ("llvmpipe", 2.5)]),
    ("capture-skinned", &[("zink", 1.0), ("llvmpipe", 1.0)]),
    ("capture-emitters", &[]),
    ("capture-pipeline", &[("plain", 3.0)]),
    ("first-timer", &[]),
    ("first-counted", &[]),
    ("first-captured", &[]),
];

#[derive(Parser)]
struct Arguments {
    /// The workloads to run, or `scaling`. All, if none is named.
    workloads: Vec<String>,
    /// Print only `workload<TAB>contender<TAB>milliseconds`.
    #[arg(long)]
    tsv: bool,
    /// Run only this contender, for a profiler.
    #[arg(long, value_name = "CONTENDER")]
    only: Option<String>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

/// One way of doing a workload.
trait Contender {
    /// Does it once, until its results are read and the GPU is idle.
    fn run(&mut self) -> Result;

    /// Checks the results and the image of the last run. Tells what it skipped and cost, if the workload is about that.
    fn check(&mut self) -> Result<String>;

    /// The milliseconds of one run.
    fn time(&mut self) -> Result<f64> {
        let start = Instant::now();
        self.run()?;
        Ok(start.elapsed().as_secs_f64() * 1e3)
    }

    /// Whether its runs differ, so that it must keep in step with the other contenders.
    fn has_one_run_a_turn(&self) -> bool {
        false
    }
}

/// What the passes of one run would cost a tiled GPU.
#[derive(Clone, Copy, Default)]
struct PassCost {
    breaks: u64,
    attachment_bytes: u64,
}

impl PassCost {
    fn since(before: Counters, gl: &Context) -> Self {
        let now = gl.counters();
        Self {
            breaks: now.pass_breaks - before.pass_breaks,
            attachment_bytes: now.attachment_bytes - before.attachment_bytes,
        }
    }
}

impl std::fmt::Display for PassCost {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} breaks, {:.1} MB of attachments", self.breaks, self.attachment_bytes as f64 / 1e6)
    }
}

type Field = Vec<(&'static str, Box<dyn Contender>)>;

#[derive(Clone)]
struct Gpu {
    adapter: wgpu::Adapter,
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Gpu {
    /// A device with the library's optional features, but for those that are `left_out`.
    fn open(adapter: wgpu::Adapter, left_out: wgpu::Features) -> Result<Self> {
        let required_features = (adapter.features() & wgpu_gl_query::optional_features()) - left_out;
        let descriptor = wgpu::DeviceDescriptor { required_features, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))?;
        Ok(Self { adapter, device, queue })
    }

    fn without(&self, features: wgpu::Features) -> Result<Self> {
        Self::open(self.adapter.clone(), features)
    }

    fn context(&self, counting: SampleCounting) -> Result<Context> {
        Ok(Context::new(&self.device, &self.queue, &ContextDescriptor::default().with_sample_counting(counting))?)
    }
}

/// The contenders on wgpu, ours first.
fn wgpu_contenders(gpu: &Gpu, workload: &str) -> Result<Field> {
    if let Some(frame) = Frame::of(workload) {
        return frame.contenders(gpu);
    }
    if let Some(field) = city::contenders(gpu, workload) {
        return field;
    }
    if let Some(first) = first_frame::First::of(workload) {
        return Ok(first.contenders(gpu));
    }
    if let Some(extra) = layer::Extra::of(workload) {
        return extra.contenders();
    }
    let counted = |subject: Subject| -> Result<Field> {
        Ok(vec![
            ("ours", Box::new(Counted::new(gpu, subject, true)?)),
            ("uncounted", Box::new(Counted::new(gpu, subject, false)?)),
        ])
    };
    let mut field: Field = Vec::new();
    match (workload, Pattern::of(workload)) {
        (_, Some(pattern)) => {
            field.push(("ours", Box::new(rectangles::ours::Ours::new(gpu, pattern, RECTANGLES)?)));
            if pattern != Pattern::NoWait {
                field.push(("wgpu", Box::new(rectangles::by_hand::ByHand::new(gpu, pattern))));
            }
        }
        ("measurements" | "scoped-conditions", _) => {
            let pattern = if workload == "measurements" { Pattern::Queries } else { Pattern::Batched };
            return Ok(vec![
                ("ours", Box::new(rectangles::scoped::Scoped::new(gpu, pattern)?)),
                ("queries", Box::new(rectangles::ours::Ours::new(gpu, pattern, RECTANGLES)?)),
            ]);
        }
        ("recording" | "recording-distinct", _) => {
            let groups = if workload == "recording" { recording::GROUPS } else { recording::DRAWS as usize };
            let [ours, by_hand] = Recording::pair(groups)?;
            return Ok(vec![("ours", Box::new(ours)), ("wgpu", Box::new(by_hand))]);
        }
        ("bundles" | "new-bundles", _) => {
            let [ours, by_hand] = Recording::pair(recording::GROUPS)?
                .map(|scene| bundles::Bundles::new(scene, workload == "new-bundles"));
            return Ok(vec![("ours", Box::new(ours?)), ("wgpu", Box::new(by_hand?))]);
        }
        ("counted-scene", _) => return counted(Subject::Scene),
        ("counted-many", _) => return counted(Subject::Many),
        ("primitives", _) => return counted(Subject::Primitives),
        ("capture-emitters", _) => {
            return Ok(vec![
                ("ours", Box::new(Emitters::new(gpu, true)?)),
                ("batched", Box::new(Emitters::new(gpu, false)?)),
            ]);
        }
        ("capture-pipeline", _) => {
            return Ok(vec![
                ("ours", Box::new(Linking::new(gpu, true)?)),
                ("plain", Box::new(Linking::new(gpu, false)?)),
            ]);
        }
        _ => {
            let shape = Shape::of(workload).ok_or("no such workload")?;
            field.push(("ours", Box::new(Ours::new(gpu, Scene::new(shape))?)));
            match shape {
                Shape::Large => field.push(("wgpu", Box::new(InKernel::new(gpu)))),
                Shape::Uniforms | Shape::Dynamic
                    if gpu.device.features().contains(wgpu::Features::VERTEX_WRITABLE_STORAGE) =>
                {
                    field.push(("wgpu", Box::new(InVertexStage::new(gpu, shape))));
                }
                _ => {}
            }
        }
    }
    Ok(field)
}

/// All contenders of a workload, or `only` one.
fn contenders(gpu: &Gpu, workload: &str, only: Option<&str>) -> Result<Field> {
    let is_wanted = |name: &str| only.is_none_or(|only| only == name);
    let mut field = wgpu_contenders(gpu, workload)?;
    field.retain(|(name, _)| is_wanted(name));
    #[cfg(target_os = "linux")]
    field.extend(opengl::contenders(workload, is_wanted)?);
    Ok(field)
}

fn report(workload: &str, targets: &[(&str, f64)], Standing { name, timing, verdict }: Standing) {
    let figures = timing.map(|(milliseconds, Estimate { median, margin })| {
        let target = targets.iter().find(|&&(peer, _)| peer == name && verdict.is_ok());
        let target = target.map(|&(_, most)| format!("{most} {}", if median <= most { "met" } else { "MISSED" }));
        format!("{milliseconds:>9.3} {median:>10.2} {margin:>5.2}  {}", target.unwrap_or_default())
    });
    let remarks = verdict.unwrap_or_else(|error| format!("FAILS: {error}"));
    println!("{workload:<22} {name:<10} {:<40}{remarks}", figures.unwrap_or_default());
}

fn report_scaling(gpu: &Gpu) -> Result {
    println!("\n{:<14} {:>8} {:>10} {:>12} {:>14}", "scaling", "queries", "ms", "µs a query", "bytes a query");
    for pattern in [Pattern::Queries, Pattern::Batched] {
        for count in [1, 10, 100].map(|times| times * RECTANGLES) {
            let mut ours = rectangles::ours::Ours::new(gpu, pattern, count)?;
            ours.run()?;
            let Estimate { median, .. } = Estimate::of((0..7).map(|_| ours.time()).collect::<Result<_>>()?);
            let bytes = ours.gl.counters().pooled_bytes / u64::from(count);
            ours.check()?;
            println!(
                "{:<14} {count:>8} {median:>10.1} {:>12.2} {bytes:>14}",
                pattern.name(),
                1e3 * median / f64::from(count)
            );
        }
    }
    Ok(())
}

/// Stops glibc from handing freed memory back to the kernel between runs.
///
/// Otherwise page faults on Mesa's scene memory are most of the time, and the heap's layout decides
/// which contender pays them. Every contender gets this, as the OpenGL ones run this program too.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "the allocator is set through a C function")]
fn keep_freed_memory() {
    // SAFETY: no other thread exists yet.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX);
        libc::mallopt(libc::M_TOP_PAD, 64 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
    }
}

fn main() -> Result {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    keep_freed_memory();
    #[cfg(target_os = "linux")]
    if let [_, flag, driver, workload, reading] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == opengl::CHILD_FLAG
    {
        return opengl::serve(driver, workload, reading);
    }
    let arguments = Arguments::parse();
    if let Some(unknown) =
        arguments.workloads.iter().find(|&name| name != "scaling" && WORKLOADS.iter().all(|(known, _)| known != name))
    {
        return Err(format!("there is no workload {unknown:?}").into());
    }
    let is_wanted =
        |name: &str| arguments.workloads.is_empty() || arguments.workloads.iter().any(|wanted| wanted == name);
    let gpu = Gpu::open(pollster::block_on(replay::setup::adapter())?, wgpu::Features::empty())?;
    if !arguments.tsv {
        let adapter = gpu.device.adapter_info();
        println!("adapter: {}, {}\n", adapter.name, adapter.driver_info);
        println!("{:<22} {:<10} {:>9} {:>10} {:>5}  target", "workload", "contender", "ms", "ours / it", "±");
    }
    for &(workload, targets) in WORKLOADS.iter().filter(|(name, _)| is_wanted(name)) {
        let field = contenders(&gpu, workload, arguments.only.as_deref())?;
        for standing in race(field).map_err(|error| format!("{workload}: {error}"))? {
            match (&standing.verdict, standing.timing) {
                _ if !arguments.tsv => report(workload, targets, standing),
                (Ok(_), Some((milliseconds, _))) => println!("{workload}\t{}\t{milliseconds:.4}", standing.name),
                (verdict, _) => eprintln!("{workload}: {} has no time: {verdict:?}", standing.name),
            }
        }
    }
    if is_wanted("scaling") && !arguments.tsv { report_scaling(&gpu) } else { Ok(()) }
}
