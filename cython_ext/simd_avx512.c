#ifdef __x86_64__
#define LANES 16
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#define SIMD simd_avx512
#define SIMD_NAME "avx512"
#include "simd_loops.h"
#endif
