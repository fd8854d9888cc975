use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use resolvent_numerics::Real;
use resolvent_numerics::fft::{Fft, FftPlan, Frequencies};

#[derive(Clone)]
struct Entry {
    value: Arc<dyn Any + Send + Sync>,
    bytes: usize,
}

/// Factorisations, kernel spectra and FFT plans, keyed by content and bounded in bytes.
///
/// Clones share their entries. Solves that need the same missing entry compute it once.
#[derive(Clone)]
pub struct Cache(moka::sync::Cache<String, Entry>);

impl Cache {
    pub fn new(bytes: u64) -> Self {
        // Weights are 32 bits wide, so they count KiB.
        let kibibytes = |_: &String, entry: &Entry| u32::try_from(entry.bytes.div_ceil(1024)).unwrap_or(u32::MAX);
        let policy = moka::policy::EvictionPolicy::lru();
        Self(moka::sync::Cache::builder().max_capacity(bytes / 1024).weigher(kibibytes).eviction_policy(policy).build())
    }

    /// The bytes held.
    pub fn bytes(&self) -> u64 {
        self.0.run_pending_tasks();
        self.0.weighted_size() * 1024
    }
}

/// Whether a solve found its operator's precomputation in the [`Cache`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheUse {
    Hit,
    Miss,
    /// There was nothing to precompute.
    None,
}

/// One solve's use of the cache.
pub(crate) struct Precomputed<'a> {
    cache: &'a Cache,
    used: AtomicBool,
    missed: AtomicBool,
    nanoseconds: AtomicU64,
    workspaces: Mutex<Vec<(Frequencies, Weak<dyn Any + Send + Sync>)>>,
}

/// An FFT whose working memory the parts of one solve use in turn.
pub(crate) struct SharedFft<T>(Arc<Mutex<Fft<T>>>);

impl<T> SharedFft<T> {
    pub fn lock(&self) -> MutexGuard<'_, Fft<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<'a> Precomputed<'a> {
    pub fn new(cache: &'a Cache) -> Self {
        Self { cache, used: false.into(), missed: false.into(), nanoseconds: 0.into(), workspaces: Mutex::default() }
    }

    /// An entry that depends on the operator. `compute` returns it with its size in bytes.
    pub fn get<V: Any + Send + Sync>(&self, key: &str, compute: impl FnOnce() -> (V, usize)) -> Arc<V> {
        let started = Instant::now();
        self.used.store(true, Relaxed);
        let value = self.get_uncounted(key, || {
            self.missed.store(true, Relaxed);
            compute()
        });
        self.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        value
    }

    /// An entry too cheap to decide between a hit and a miss.
    pub fn get_uncounted<V: Any + Send + Sync>(&self, key: &str, compute: impl FnOnce() -> (V, usize)) -> Arc<V> {
        let entry = self.cache.0.get_with(format!("{} {key}", std::any::type_name::<V>()), || {
            let (value, bytes) = compute();
            Entry { value: Arc::new(value), bytes }
        });
        entry.value.downcast().expect("the key names the type")
    }

    pub fn fft<T: Real>(&self, frequencies: Frequencies) -> Fft<T> {
        Fft::new(self.get_uncounted(&format!("{frequencies:?}"), || {
            let plan = FftPlan::new(frequencies);
            let bytes = plan.bytes();
            (plan, bytes)
        }))
    }

    pub fn shared_fft<T: Real>(&self, frequencies: Frequencies) -> SharedFft<T> {
        let mut workspaces = self.workspaces.lock().unwrap_or_else(PoisonError::into_inner);
        workspaces.retain(|(_, workspace)| workspace.strong_count() > 0);
        let mut of_this_size = workspaces.iter().filter(|(known, _)| *known == frequencies);
        let found = of_this_size.find_map(|(_, workspace)| workspace.upgrade()?.downcast().ok());
        SharedFft(found.unwrap_or_else(|| {
            let made = Arc::new(Mutex::new(self.fft(frequencies.clone())));
            workspaces.push((frequencies, Arc::downgrade(&made) as Weak<Mutex<Fft<T>>>));
            made
        }))
    }

    pub fn outcome(&self) -> CacheUse {
        match (self.used.load(Relaxed), self.missed.load(Relaxed)) {
            (false, _) => CacheUse::None,
            (true, false) => CacheUse::Hit,
            (true, true) => CacheUse::Miss,
        }
    }

    pub fn time(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn twenty_solves_compute_a_missing_entry_once() {
        let (cache, computed) = (Cache::new(1 << 20), AtomicU64::new(0));
        std::thread::scope(|scope| {
            for _ in 0..20 {
                scope.spawn(|| {
                    Precomputed::new(&cache).get("key", || {
                        std::thread::sleep(Duration::from_millis(20));
                        (computed.fetch_add(1, Relaxed), 8)
                    })
                });
            }
        });
        assert_eq!(computed.load(Relaxed), 1);
    }

    #[test]
    fn the_cache_stays_within_its_bytes() {
        let cache = Cache::new(10 * 1024);
        for key in 0..50 {
            assert_eq!(*Precomputed::new(&cache).get(&key.to_string(), || (key, 4096)), key);
        }
        assert!((1..=10 * 1024).contains(&cache.bytes()));
    }
}
