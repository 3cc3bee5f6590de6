#ifdef __x86_64__
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#define SIMD simd_avx2
#define SIMD_NAME "avx2"
#include "simd_loops.h"
#endif
