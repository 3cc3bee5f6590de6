/* Vectors of LANES floats, and their arithmetic. */
#include <math.h>
#include <string.h>
#if LANES > 4
#include <immintrin.h>
#endif

#include "simd.h"

#define INLINE TARGET static inline __attribute__((always_inline))
#define EACH_VECTOR _Pragma("GCC unroll 5") for (int v = 0; v < vectors; v++)
#define LN2 0.69314718f

typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));

INLINE Floats load(const float *source) {
    Floats x;
    memcpy(&x, source, sizeof x);
    return x;
}

INLINE void store(float *target, Floats x) { memcpy(target, &x, sizeof x); }

INLINE Floats splat(float x) { return x - (Floats){0}; }

/* Gives b where a is NaN. */
INLINE Floats larger(Floats a, Floats b) {
#if LANES == 16
    return _mm512_max_ps(a, b);
#elif LANES == 8
    return _mm256_max_ps(a, b);
#else
    Ints first = a > b;
    return (Floats)((first & (Ints)a) | (~first & (Ints)b));
#endif
}

INLINE unsigned bits_above(Floats x, float least) {
#if LANES == 16
    return _mm512_cmp_ps_mask(x, splat(least), _CMP_GT_OQ);
#elif LANES == 8
    return _mm256_movemask_ps(_mm256_cmp_ps(x, splat(least), _CMP_GT_OQ));
#else
    return (x[0] > least) | (x[1] > least) << 1 | (x[2] > least) << 2 | (x[3] > least) << 3;
#endif
}

INLINE Floats exp_nonpositive(Floats x) {
    const float rounder = 12582912.0f; /* 1.5 * 2^23: adding it leaves the integer in the bits */
    x = larger(x, splat(-80.0f));
    Floats shifted = x * (1 / LN2) + rounder;
    Floats r = x - (shifted - rounder) * LN2;
    Floats series = ((((r * (1.0f / 120) + 1.0f / 24) * r + 1.0f / 6) * r + 0.5f) * r + 1) * r + 1;
    return (Floats)((Ints)series + ((Ints)shifted << 23));
}

INLINE Floats log_at_least_one(Floats x) {
    const int root_half_bits = 0x3f3504f3;
    Ints exponent = ((Ints)x - root_half_bits) >> 23;
    Floats mantissa = (Floats)((Ints)x - (exponent << 23));
    Floats s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    Floats series = ((s2 * (2.0f / 7) + 2.0f / 5) * s2 + 2.0f / 3) * s2 + 2;
    return series * s + __builtin_convertvector(exponent, Floats) * LN2;
}

INLINE Floats where(Ints mask, Floats x) { return (Floats)(mask & (Ints)x); }

INLINE float lane_sum(Floats x) {
#if LANES == 16
    return _mm512_reduce_add_ps(x);
#else
    for (int lane = 1; lane < LANES; lane++) x[0] += x[lane];
    return x[0];
#endif
}

/* signal[n * step] gets number n of each lane's frame. */
INLINE void lay_across(const float *samples, const long *starts, long length, Floats *signal,
                       long step) {
    long n = 0;
#if LANES > 4
    for (; n + 4 <= length; n += 4) { /* transposes squares of four within each 128 bits */
        Floats rows[4];
#define FOUR_OF(lane) _mm_loadu_ps(samples + starts[lane] + n)
#define EIGHT_OF(lane) _mm256_set_m128(FOUR_OF((lane) + 4), FOUR_OF(lane))
#if LANES == 16
#define OWN(name) _mm512_##name
#define ROW(lane) _mm512_insertf32x8(_mm512_castps256_ps512(EIGHT_OF(lane)), EIGHT_OF((lane) + 8), 1)
#else
#define OWN(name) _mm256_##name
#define ROW EIGHT_OF
#endif
        _Pragma("GCC unroll 4") for (int lane = 0; lane < 4; lane++) rows[lane] = ROW(lane);
        const Floats low[2] = {OWN(unpacklo_ps)(rows[0], rows[1]), OWN(unpacklo_ps)(rows[2], rows[3])};
        const Floats high[2] = {OWN(unpackhi_ps)(rows[0], rows[1]), OWN(unpackhi_ps)(rows[2], rows[3])};
        signal[n * step] = OWN(shuffle_ps)(low[0], low[1], 0x44);
        signal[(n + 1) * step] = OWN(shuffle_ps)(low[0], low[1], 0xee);
        signal[(n + 2) * step] = OWN(shuffle_ps)(high[0], high[1], 0x44);
        signal[(n + 3) * step] = OWN(shuffle_ps)(high[0], high[1], 0xee);
    }
#endif
    for (; n < length; n++) {
        Floats across;
        _Pragma("GCC unroll 16") for (int lane = 0; lane < LANES; lane++)
            across[lane] = samples[starts[lane] + n];
        signal[n * step] = across;
    }
}
