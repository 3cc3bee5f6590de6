#include <stddef.h>

#include "simd.h"

extern const Simd simd_avx512, simd_avx2, simd_baseline;

const Simd *usable_simd(int rank) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") && rank-- == 0)
        return &simd_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && rank-- == 0)
        return &simd_avx2;
#endif
    return rank == 0 ? &simd_baseline : NULL;
}
