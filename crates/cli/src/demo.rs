//! Blurs a photograph as a camera would, with no knowledge of what lies outside the frame, and restores it.

use std::f64::consts::TAU;
use std::path::PathBuf;

use resolvent_client::Client;
use resolvent_formats::{Array, Format, ReadOptions};
use serde_json::{Value, json};

use crate::{connection, progress, run};

const PHOTOGRAPH: &[u8] = include_bytes!("../assets/camera.png");
/// The side of the box blur.
const BLUR: usize = 9;
/// The noise's standard deviation, in grey levels.
const NOISE: f64 = 0.56;
const TV_WEIGHT: f64 = 0.02;
/// White pixels between the two pictures.
const GUTTER: usize = 8;

#[derive(clap::Args)]
pub struct Arguments {
    /// The picture to write.
    #[arg(short, long, value_name = "OUT", default_value = "resolvent-demo.png")]
    output: PathBuf,
    /// The server to use [default: a private one].
    #[arg(long, env = "RESOLVENT_SERVER", value_name = "URL")]
    server: Option<String>,
    #[command(flatten)]
    key: connection::Key,
}

pub async fn demo(arguments: Arguments) -> anyhow::Result<()> {
    let format = run::writable(&arguments.output)?;
    let photograph = resolvent_formats::read(PHOTOGRAPH, &ReadOptions::default())?;
    let (scene, scene_side) = (photograph.real_part(), photograph.shape()[0]);
    let side = scene_side - BLUR + 1;
    let frame = |pixel: &dyn Fn(usize) -> f64| {
        (0..side * side).map(|at| pixel(at / side * scene_side + at % side)).collect::<Vec<f64>>()
    };
    let window =
        |corner: usize| (0..BLUR * BLUR).map(|at| scene[corner + at / BLUR * scene_side + at % BLUR]).sum::<f64>();
    let blurred = frame(&|corner| window(corner) / (BLUR * BLUR) as f64 + NOISE * normal(corner as u64));
    let sharp = frame(&|corner| scene[corner + BLUR / 2 * (scene_side + 1)]);
    eprintln!("restoring a {side}×{side} photograph from a {BLUR}×{BLUR} blur with noise");

    let restored = connection::with_server(arguments.server.as_deref(), &arguments.key, async |client| {
        let spec = json!({
            "data": upload(client, side, &blurred).await?,
            "operator": {"type": "convolution", "kernel": upload(client, BLUR, &[1.0 / (BLUR * BLUR) as f64; BLUR * BLUR]).await?},
            "regulariser": {"type": "tv", "weight": TV_WEIGHT},
            "reference": upload(client, side, &sharp).await?,
        });
        let job = progress::solve(client, &spec).await?;
        progress::report(&job)?;
        let file = client.output(job.id, "solution", "npy").await?;
        Ok(resolvent_formats::read(&file.bytes, &ReadOptions::default())?.real_part())
    });
    let restored = restored.await?;
    let rows = blurred
        .chunks(side)
        .zip(restored.chunks(side))
        .flat_map(|(before, after)| [before, &[255.0; GUTTER], after].concat());
    let picture = Array::from_f64(vec![side, 2 * side + GUTTER], &rows.collect::<Vec<f64>>(), None)?;
    run::write_whole(&arguments.output, &format.write(&picture)?.bytes)
}

async fn upload(client: &Client, side: usize, pixels: &[f64]) -> anyhow::Result<Value> {
    let file = Format::Npy.write(&Array::from_f64(vec![side, side], pixels, None)?)?;
    Ok(json!({"id": client.upload(file.bytes, None).await?.id}))
}

/// A standard normal sample that depends on `seed` alone, by SplitMix64 and Box–Muller.
fn normal(seed: u64) -> f64 {
    let uniform = |index: u64| {
        let bits = (index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (((bits ^ (bits >> 31)) >> 11) + 1) as f64 / (1_u64 << 53) as f64
    };
    (-2.0 * uniform(2 * seed).ln()).sqrt() * (TAU * uniform(2 * seed + 1)).cos()
}
