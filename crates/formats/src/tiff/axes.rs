//! What a TIFF's pages mean, from the description that ImageJ, OME or tifffile leaves in the first.

use std::ops::Range;

use super::Page;

/// One array in the file.
pub(super) struct Series {
    pub pages: Range<usize>,
    pub shape: Vec<usize>,
    pub channel_axis: Option<usize>,
}

/// Axes of pages, slowest first, each with its letter.
type Axes = Vec<(char, usize)>;

impl Series {
    fn new(first: usize, page: Page, mut axes: Axes) -> Self {
        axes.retain(|&(_, len)| len > 1);
        let count = axes.iter().fold(1_usize, |count, (_, len)| count.saturating_mul(*len));
        let of_samples = (page.samples > 1).then_some(axes.len() + if page.is_planar { 0 } else { 2 });
        let channel_axis = of_samples.or(axes.iter().position(|(letter, _)| *letter == 'C'));
        let shape = axes.iter().map(|(_, len)| *len).chain(page.shape()).collect();
        Self { pages: first..first.saturating_add(count), shape, channel_axis }
    }
}

/// Without a description that fits them, each run of pages of one kind is a series.
pub(super) fn series(description: &str, pages: &[Page]) -> Vec<Series> {
    let described = image_j(description, pages).or_else(|| shaped(description, pages)).map(|one| vec![one]);
    let is_uniform = |series: &Series| {
        let own = &pages[series.pages.start..series.pages.end.min(pages.len())];
        own.iter().all(|page| *page == own[0])
    };
    described.or_else(|| ome(description, pages)).filter(|all| all.iter().all(is_uniform)).unwrap_or_else(|| {
        let runs =
            pages.chunk_by(Page::eq).scan(0, |first, run| Some((std::mem::replace(first, *first + run.len()), run)));
        runs.map(|(first, run)| Series::new(first, run[0], vec![('I', run.len())])).collect()
    })
}

fn image_j(description: &str, pages: &[Page]) -> Option<Series> {
    let lines = description.strip_prefix("ImageJ=")?;
    let count =
        |name: &str| lines.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('=')?.trim().parse().ok());
    let images: usize = count("images").unwrap_or(pages.len());
    let axes =
        [('T', "frames"), ('Z', "slices"), ('C', "channels")].map(|(letter, name)| (letter, count(name).unwrap_or(1)));
    let fitting = [axes.to_vec(), vec![('I', images)]].map(|axes| Series::new(0, pages[0], axes));
    fitting.into_iter().find(|series| series.pages.len() == images && images >= pages.len())
}

fn ome(description: &str, pages: &[Page]) -> Option<Vec<Series>> {
    let tags = description.split('<').filter_map(|tag| tag.split_once(char::is_whitespace));
    let mut all: Vec<Series> = Vec::new();
    for (_, attributes) in tags.filter(|(name, _)| name.rsplit(':').next() == Some("Pixels")) {
        let value = |name: &str| {
            attributes
                .split_whitespace()
                .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')?.split(['"', '\'']).nth(1))
        };
        let first = all.last().map_or(0, |series| series.pages.end);
        let page = *pages.get(first)?;
        let axis = |letter: char| {
            let len: usize = value(&format!("Size{letter}"))?.parse().ok()?;
            Some((letter, if letter == 'C' { len / page.samples.max(1) } else { len }))
        };
        let axes = value("DimensionOrder")?.chars().rev().take(3).map(axis).collect::<Option<Axes>>()?;
        all.push(Series::new(first, page, axes));
    }
    // One file of a set has fewer pages than the set's description.
    (all.last()?.pages.end == pages.len()).then_some(all)
}

fn shaped(description: &str, pages: &[Page]) -> Option<Series> {
    let stated: serde_json::Value = serde_json::from_str(description).ok()?;
    let shape: Vec<usize> = serde_json::from_value(stated.get("shape")?.clone()).ok()?;
    let len = |shape: &[usize]| shape.iter().try_fold(1_usize, |len, side| len.checked_mul(*side));
    let (page, whole) = (pages[0], len(&shape)?);
    let count = whole.checked_div(len(&page.shape())?).filter(|&count| count > 0 && whole.is_multiple_of(count))?;
    let of_samples = (page.samples > 1).then(|| match page.is_planar {
        true => shape.len().checked_sub(3),
        false => shape.len().checked_sub(1),
    });
    let of_letters =
        stated["axes"].as_str().filter(|axes| axes.len() == shape.len()).and_then(|axes| axes.find(['C', 'S']));
    let channel_axis = of_letters.or(of_samples.flatten());
    (count >= pages.len() && whole / count == len(&page.shape())?).then_some(Series {
        pages: 0..count,
        shape,
        channel_axis,
    })
}
