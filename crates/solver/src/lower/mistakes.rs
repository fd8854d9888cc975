//! Slips that people make with their arrays, which would otherwise give a wrong answer or a puzzling refusal.

use ndarray::Dimension;

use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::{Array, Centre, Convolution, Warning};

/// `counts` is in the solver's order, with 0 where an entry is left out.
pub(super) fn check_counts(counts: &[f64], layout: &Layout) -> Result<()> {
    let negative = counts.iter().filter(|&&count| count < 0.0).count();
    if negative == 0 {
        return Ok(());
    }
    let positions = layout.positions();
    let found =
        positions.indexed_iter().map(|(index, &at)| (index, counts[at as usize])).filter(|(_, count)| *count < 0.0);
    let places: Vec<String> = found.take(3).map(|(index, count)| format!("{count} at {:?}", index.slice())).collect();
    let (noun, first) =
        (if negative == 1 { "count" } else { "counts" }, if negative > places.len() { "the first are " } else { "" });
    let message = format!(
        "the data holds {negative} negative {noun} ({first}{}), which Poisson data never does; give the raw counts, with \
         any offset as `background`",
        places.join(", ")
    );
    Err(Error::invalid("/data", message))
}

/// A point spread function whose peak and whose bright core both lie away from its middle shifts the solution. A streak
/// may peak anywhere, so the peak alone proves nothing.
pub(super) fn off_centre(convolution: &Convolution) -> Option<Warning> {
    let (shape, heights) = (convolution.kernel.shape(), convolution.moduli().collect::<Vec<f64>>());
    let is_positive = convolution.kernel.real_part().iter().sum::<f64>() > heights.iter().sum::<f64>() / 2.0;
    if convolution.centre != Centre::Middle || !is_positive {
        return None;
    }
    let (middle, peak) =
        (convolution.centre_indices(), Convolution { centre: Centre::Peak, ..convolution.clone() }.centre_indices());
    let heights = ndarray::ArrayViewD::from_shape(shape, &heights).ok()?;
    let (top, floor) = (heights[&peak[..]], heights.iter().copied().fold(f64::INFINITY, f64::min));
    let core =
        || heights.indexed_iter().map(|(index, height)| (index, (height - floor - 0.1 * (top - floor)).max(0.0)));
    let mass: f64 = core().map(|(_, height)| height).sum();
    let offsets: Vec<isize> =
        peak.iter().zip(&middle).map(|(&peak, &middle)| peak as isize - middle as isize).collect();
    let is_shifted = |axis: usize| {
        let centroid =
            core().map(|(index, height)| index[axis] as f64 * height).sum::<f64>() / mass - middle[axis] as f64;
        offsets[axis] != 0 && centroid.abs() > 0.75 && (centroid - offsets[axis] as f64).abs() < 1.0
    };
    let far_corner: Vec<usize> = shape.iter().map(|len| len - 1).collect();
    let is_wrapped = peak.iter().all(|&index| index == 0)
        && heights[&middle[..]] < 0.01 * top
        && heights[&far_corner[..]] > heights[&middle[..]];
    let mend = match () {
        () if is_wrapped => "it looks wrapped round its corners, so apply `fftshift` to it",
        () if (0..shape.len()).any(is_shifted) => "the solution shifts by as much, unless you set `centre` to \"peak\"",
        () => return None,
    };
    let message = format!("the kernel peaks at {peak:?}, an offset of {offsets:?} from its centre {middle:?}; {mend}");
    Some(Warning { code: "kernel_off_centre", message })
}

/// The spectrum of an image has nearly all its energy near frequency 0.
pub(super) fn misplaced_spectrum(data: &Array, layout: &Layout, centred: bool) -> Option<Warning> {
    const LOPSIDED: f64 = 10.0;
    let energy = |in_middle: bool| {
        let near = |len: usize| {
            let (origin, reach) = (if in_middle { len / 2 } else { 0 }, len / 8);
            (0..=2 * reach).map(|step| (origin + len + step - reach) % len).collect::<Vec<usize>>()
        };
        let of_part = |part: ndarray::ArrayViewD<f64>| {
            let mut block = ndarray::CowArray::from(part);
            for axis in layout.spatial_axes() {
                block = block.select(ndarray::Axis(axis), &near(layout.shape[axis])).into();
            }
            (block.iter().filter(|value| !value.is_nan()).map(|value| value * value).sum::<f64>(), block.len())
        };
        data.views().map(of_part).fold((0.0, 0), |sum, part| (sum.0 + part.0, part.1))
    };
    let ((expected, count), (opposite, _)) = (energy(centred), energy(!centred));
    let (place, other) = if centred { ("corners", "false") } else { ("middle", "true") };
    let message = format!(
        "the k-space has its energy in the {place}, but `centred` is {centred}; set `centred` to {other} unless that is meant"
    );
    (count >= 9 && opposite > LOPSIDED * expected).then_some(Warning { code: "kspace_not_centred", message })
}

pub(super) fn check_coils(maps: &Array, data: &Array) -> Result<()> {
    let (given, seen) = (maps.shape(), data.shape());
    let is_rotated = |first: &[usize], last: &[usize]| {
        first.split_first().is_some_and(|(coils, grid)| last == [grid, &[*coils]].concat())
    };
    let mend = match () {
        () if given.first() == seen.first()
            && !(given != seen && (is_rotated(seen, given) || is_rotated(given, seen))) =>
        {
            return Ok(());
        }
        () if is_rotated(seen, given) && seen[0] <= given[0] => "move the maps' last axis to the front",
        () if is_rotated(given, seen) => "move the data's last axis to the front",
        () => "give both the same number of coils",
    };
    let message = format!(
        "the sensitivities have shape {given:?} and the data {seen:?}; both must be coils first, then the image's axes, so {mend}"
    );
    Err(Error::shape("/sensitivities", message))
}
