//! Times the library against hand-written wgpu and real OpenGL. See `docs/performance.md`.

mod bundles;
mod capture;
#[path = "../../examples/common/mod.rs"]
mod common;
mod counted;
mod objects;
#[cfg(target_os = "linux")]
mod opengl;
mod recording;
mod rectangles;
mod scene;

use std::time::{Duration, Instant};

use capture::ours::{ByHand, Linking, Ours};
use capture::{Scene, Shape};
use clap::Parser;
use common::Result;
use counted::{Counted, Subject};
use scene::{Pattern, RECTANGLES};
use wgpu_gl_query::{Context, ContextDescriptor, SampleCounting};

const SHADER: wgpu::ShaderModuleDescriptor<'static> = wgpu::include_wgsl!("rectangles.wgsl");

const WARM_UP_ROUNDS: usize = 3;
/// Rounds go on until there are this many, and this long has passed.
const LEAST_ROUNDS: usize = 15;
const LEAST_TIME: Duration = Duration::from_secs(5);
/// In each round, a contender runs again and again for this long.
const TURN_MILLISECONDS: f64 = 20.0;

/// Each workload, and the most that ours may take as a multiple of other contenders.
const WORKLOADS: [(&str, &[(&str, f64)]); 26] = [
    ("plain", &[("wgpu", 1.1)]),
    ("queries", &[("wgpu", 1.1), ("zink", 0.25)]),
    ("batched", &[("wgpu", 1.1), ("zink", 0.25)]),
    ("alternating", &[("wgpu", 1.1), ("zink", 1.0)]),
    ("no-wait", &[("zink", 0.25)]),
    ("latency", &[("wgpu", 1.1)]),
    ("recording", &[("wgpu", 1.15)]),
    ("bundles", &[("wgpu", 1.1)]),
    ("new-bundles", &[]),
    ("meshes", &[("native", 2.0)]),
    ("boxes", &[("native", 2.5)]),
    ("meshes-indirect", &[("native", 3.0)]),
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
    ("capture-uniforms", &[]),
    ("capture-skinned", &[("zink", 1.0), ("llvmpipe", 1.0)]),
    ("capture-pipeline", &[("plain", 3.0)]),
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

    /// Checks the results and the image of the last run.
    fn check(&mut self) -> Result;

    /// What the last run cost besides time, if the workload is about that too.
    fn costs(&self) -> Option<String> {
        None
    }

    /// The milliseconds of one run.
    fn time(&mut self) -> Result<f64> {
        let start = Instant::now();
        self.run()?;
        Ok(start.elapsed().as_secs_f64() * 1e3)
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

fn contenders(gpu: &Gpu, workload: &str) -> Result<Field> {
    if let Some(field) = objects::contenders(gpu, workload)? {
        return Ok(field);
    }
    let counted = |subject: Subject| -> Result<Field> {
        Ok(vec![
            ("ours", Box::new(Counted::new(gpu, subject, true)?)),
            ("uncounted", Box::new(Counted::new(gpu, subject, false)?)),
        ])
    };
    let mut field: Field = Vec::new();
    match (workload, Pattern::ALL.into_iter().find(|pattern| pattern.name() == workload)) {
        (_, Some(pattern)) => {
            field.push(("ours", Box::new(rectangles::Ours::new(gpu, pattern, RECTANGLES)?)));
            if pattern != Pattern::NoWait {
                field.push(("wgpu", Box::new(rectangles::ByHand::new(gpu, pattern))));
            }
        }
        ("recording", _) => {
            return Ok(vec![
                ("ours", Box::new(recording::Recording::new(true)?)),
                ("wgpu", Box::new(recording::Recording::new(false)?)),
            ]);
        }
        ("bundles" | "new-bundles", _) => {
            let are_new = workload == "new-bundles";
            return Ok(vec![
                ("ours", Box::new(bundles::Bundles::new(true, are_new)?)),
                ("wgpu", Box::new(bundles::Bundles::new(false, are_new)?)),
            ]);
        }
        ("counted-scene", _) => return counted(Subject::Scene),
        ("counted-many", _) => return counted(Subject::Many),
        ("primitives", _) => return counted(Subject::Primitives),
        ("capture-pipeline", _) => {
            return Ok(vec![
                ("ours", Box::new(Linking::new(gpu, true)?)),
                ("plain", Box::new(Linking::new(gpu, false)?)),
            ]);
        }
        _ => {
            let shape = Shape::of(workload).ok_or("no such workload")?;
            field.push(("ours", Box::new(Ours::new(gpu, Scene::new(shape))?)));
            if shape == Shape::Large {
                field.push(("wgpu", Box::new(ByHand::new(gpu))));
            }
        }
    }
    #[cfg(target_os = "linux")]
    for driver in [replay::opengl::Driver::Zink, replay::opengl::Driver::Llvmpipe] {
        field.push((driver.name(), Box::new(opengl::Remote::new(driver, workload)?)));
    }
    Ok(field)
}

/// The median, and half the distance between the quartiles as a part of it.
fn summarize(mut times: Vec<f64>) -> (f64, f64) {
    times.sort_by(f64::total_cmp);
    let [low, median, high] = [1, 2, 3].map(|quarter| times[quarter * times.len() / 4]);
    (median, (high - low) / 2.0 / median)
}

/// Times the contenders in turn, and checks each before and after.
fn race(field: &mut [(&str, Box<dyn Contender>)]) -> Result<Vec<(f64, f64)>> {
    let check = |field: &mut [(&str, Box<dyn Contender>)]| {
        field.iter_mut().try_for_each(|(name, contender)| contender.check().map_err(|error| format!("{name}: {error}")))
    };
    for _ in 0..WARM_UP_ROUNDS {
        field.iter_mut().try_for_each(|(_, contender)| contender.run())?;
    }
    check(field)?;
    let mut times = vec![Vec::new(); field.len()];
    let start = Instant::now();
    for round in (0..).take_while(|&round| round < LEAST_ROUNDS || start.elapsed() < LEAST_TIME) {
        // Whoever follows another process finds cold caches, so the first two swap places each round.
        for turn in 0..field.len() {
            let index = if turn < 2 && field.len() > 1 { turn ^ (round % 2) } else { turn };
            let mut spent = 0.0;
            while spent < TURN_MILLISECONDS {
                let time = field[index].1.time()?;
                times[index].push(time);
                spent += time;
            }
        }
    }
    check(field)?;
    Ok(times.into_iter().map(summarize).collect())
}

fn report_scaling(gpu: &Gpu) -> Result {
    println!("\n{:<14} {:>8} {:>10} {:>12} {:>14}", "scaling", "queries", "ms", "µs a query", "bytes a query");
    for pattern in [Pattern::Queries, Pattern::Batched] {
        for count in [1, 10, 100].map(|times| times * RECTANGLES) {
            let mut ours = rectangles::Ours::new(gpu, pattern, count)?;
            ours.run()?;
            let (median, _) = summarize((0..7).map(|_| ours.time()).collect::<Result<_>>()?);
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
    if let [_, flag, driver, workload] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == opengl::CHILD_FLAG
    {
        return opengl::serve(driver, workload);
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
        println!(
            "adapter: {}\n\n{:<16} {:<10} {:>9} {:>7} {:>10}  target",
            gpu.device.adapter_info().name,
            "workload",
            "contender",
            "ms",
            "spread",
            "ours / it"
        );
    }
    for (workload, targets) in WORKLOADS.into_iter().filter(|(name, _)| is_wanted(name)) {
        let mut field = contenders(&gpu, workload)?;
        field.retain(|(name, _)| arguments.only.as_ref().is_none_or(|only| only == name));
        let summaries = race(&mut field)?;
        for ((name, contender), &(median, spread)) in field.iter().zip(&summaries) {
            let ratio = summaries[0].0 / median;
            let target = targets
                .iter()
                .find(|(peer, _)| peer == name)
                .map(|&(_, most)| format!("{most} {}", if ratio <= most { "met" } else { "MISSED" }));
            if arguments.tsv {
                println!("{workload}\t{name}\t{median:.4}");
            } else {
                println!(
                    "{workload:<16} {name:<10} {median:>9.3} {:>6.0}% {ratio:>10.2}  {:<12}{}",
                    100.0 * spread,
                    target.unwrap_or_default(),
                    contender.costs().unwrap_or_default()
                );
            }
        }
    }
    if is_wanted("scaling") && !arguments.tsv { report_scaling(&gpu) } else { Ok(()) }
}
