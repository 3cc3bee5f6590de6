/* What every processor of the architecture has: SSE2 on x86-64, NEON on ARM. */
#define LANES 4
#define TARGET
#define SIMD simd_baseline
#define SIMD_NAME "baseline"
#include "simd_loops.h"
