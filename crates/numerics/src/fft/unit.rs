//! Arithmetic on eight lanes. Left to the compiler, butterflies and shuffles come out half vectorised.

use std::array::from_fn;

use crate::{Complex, Real};

pub const LANES: usize = 8;

/// The real and the imaginary parts of one row.
pub type Lanes<T> = [[T; LANES]; 2];

#[cfg(target_arch = "x86_64")]
type Avx = pulp::x86::V3;
#[cfg(not(target_arch = "x86_64"))]
type Avx = std::convert::Infallible;

/// Inside [`with_unit`] its variant is a constant, so the choice in each method costs nothing.
#[derive(Clone, Copy)]
pub struct Unit(#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))] Option<Avx>);

/// Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn with_unit(work: impl FnOnce(Unit)) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx) = Avx::try_new() {
        return avx.vectorize(
            #[inline(always)]
            || work(Unit(Some(avx))),
        );
    }
    work(Unit(None))
}

macro_rules! lanewise {
    ($($name:ident, $operator:tt, $single:ident, $double:ident;)*) => {$(
        #[inline(always)]
        pub fn $name<T: Real>(self, a: [T; LANES], b: [T; LANES]) -> [T; LANES] {
            #[cfg(target_arch = "x86_64")]
            if let Some(Avx { avx, .. }) = self.0 {
                use bytemuck::cast;
                if size_of::<T>() == 4 {
                    return cast(avx.$single(cast(a), cast(b)));
                }
                let (a, b): ([_; 2], [_; 2]) = (cast(a), cast(b));
                return cast([avx.$double(a[0], b[0]), avx.$double(a[1], b[1])]);
            }
            from_fn(|lane| a[lane] $operator b[lane])
        }
    )*};
}

impl Unit {
    lanewise! {
        add, +, _mm256_add_ps, _mm256_add_pd;
        sub, -, _mm256_sub_ps, _mm256_sub_pd;
        mul, *, _mm256_mul_ps, _mm256_mul_pd;
    }

    #[inline(always)]
    pub fn plus<T: Real>(self, a: Lanes<T>, b: Lanes<T>) -> Lanes<T> {
        [self.add(a[0], b[0]), self.add(a[1], b[1])]
    }

    #[inline(always)]
    pub fn minus<T: Real>(self, a: Lanes<T>, b: Lanes<T>) -> Lanes<T> {
        [self.sub(a[0], b[0]), self.sub(a[1], b[1])]
    }

    /// `[a − ib, a + ib]`
    #[inline(always)]
    pub fn crossed<T: Real>(self, a: Lanes<T>, b: Lanes<T>) -> [Lanes<T>; 2] {
        [[self.add(a[0], b[1]), self.sub(a[1], b[0])], [self.sub(a[0], b[1]), self.add(a[1], b[0])]]
    }

    #[inline(always)]
    pub fn scaled<T: Real>(self, a: Lanes<T>, by: T) -> Lanes<T> {
        [self.mul(a[0], [by; LANES]), self.mul(a[1], [by; LANES])]
    }

    #[inline(always)]
    pub fn turned<T: Real>(self, a: Lanes<T>, by: Complex<T>) -> Lanes<T> {
        self.crossed(self.scaled(a, by.re), self.scaled(a, by.im))[1]
    }

    #[inline(always)]
    pub fn planar<T: Real>(self, values: [Complex<T>; LANES]) -> Lanes<T> {
        #[cfg(target_arch = "x86_64")]
        if let (Some(Avx { avx, .. }), 4) = (self.0, size_of::<T>()) {
            let [a, b]: [_; 2] = bytemuck::cast(values);
            let (low, high) = (avx._mm256_permute2f128_ps::<0x20>(a, b), avx._mm256_permute2f128_ps::<0x31>(a, b));
            return bytemuck::cast([
                avx._mm256_shuffle_ps::<0x88>(low, high),
                avx._mm256_shuffle_ps::<0xDD>(low, high),
            ]);
        }
        [from_fn(|lane| values[lane].re), from_fn(|lane| values[lane].im)]
    }

    #[inline(always)]
    pub fn interleaved<T: Real>(self, [real, imaginary]: Lanes<T>) -> [Complex<T>; LANES] {
        #[cfg(target_arch = "x86_64")]
        if let (Some(Avx { avx, .. }), 4) = (self.0, size_of::<T>()) {
            let (real, imaginary) = (bytemuck::cast(real), bytemuck::cast(imaginary));
            let (low, high) = (avx._mm256_unpacklo_ps(real, imaginary), avx._mm256_unpackhi_ps(real, imaginary));
            return bytemuck::cast([
                avx._mm256_permute2f128_ps::<0x20>(low, high),
                avx._mm256_permute2f128_ps::<0x31>(low, high),
            ]);
        }
        from_fn(|lane| Complex::new(real[lane], imaginary[lane]))
    }
}
