/* One frame of the beam search. Scores are doubles, so that paths tie as in forward-backward. */
#include <stdint.h>

#define WIDTH (LANES / 2)
#define EACH_PART _Pragma("GCC unroll 4") for (int at = 0; at < GROUP; at += WIDTH)
#define EACH_LANE _Pragma("GCC unroll 8") for (int lane = 0; lane < GROUP; lane++)
#define PART(type, array) (*(type *)((array) + at))
#define AHEAD 4
#define BINS 256
#define WIDEST_HISTOGRAM 1000.0

typedef double Part __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef long long Word __attribute__((may_alias));
typedef long long Words __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

/* SHIFTED moves each lane up by one, and takes the first from the end of the earlier part. */
#if WIDTH == 8
#define SHIFTED(earlier, x) _mm512_alignr_epi64((__m512i)(x), (__m512i)(earlier), 7)
#define GATHERED(row, places) _mm512_cvtps_pd((__m256){FOUR(row, places), FOUR(row, (places) + 4)})
#define BITS_ABOVE(a, b) _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ)
#define IF_ABOVE(a, b, x, y) _mm512_mask_blend_pd(BITS_ABOVE(a, b), (Part)(y), (Part)(x))
#define higher _mm512_max_pd
#elif WIDTH == 4
#define SHIFTED(earlier, x) \
    _mm256_shuffle_pd(_mm256_permute2f128_pd((Part)(earlier), (Part)(x), 0x21), (Part)(x), 5)
#define GATHERED(row, places) _mm256_cvtps_pd((__m128){FOUR(row, places)})
#define BITS_ABOVE(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ))
#define IF_ABOVE(a, b, x, y) \
    _mm256_blendv_pd((Part)(y), (Part)(x), _mm256_cmp_pd(a, b, _CMP_GT_OQ))
#define higher _mm256_max_pd
#else
#define SHIFTED(earlier, x) ((Words){((Words)(earlier))[1], ((Words)(x))[0]})
#define GATHERED(row, places) ((Part){(row)[(places)[0]], (row)[(places)[1]]})
#define BITS_ABOVE(a, b) (((a)[0] > (b)[0]) | ((a)[1] > (b)[1]) << 1)
#define IF_ABOVE(a, b, x, y) ((Words)(y) ^ ((Words)((a) > (b)) & ((Words)(x) ^ (Words)(y))))
INLINE Part higher(Part a, Part b) { return (Part)IF_ABOVE(a, b, a, b); }
#endif
#define FOUR(row, at) (row)[(at)[0]], (row)[(at)[1]], (row)[(at)[2]], (row)[(at)[3]]

INLINE Part everywhere(double x) { return x - (Part){0}; }

/* Keeps the compiler from turning a mask back into a branch. */
INLINE Word opaque(Word x) {
    __asm__("" : "+r"(x));
    return x;
}

INLINE Word bits_of(double x) {
    Word bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

INLINE double highest(Part x) {
    double most = x[0];
    for (int lane = 1; lane < WIDTH; lane++) most = x[lane] > most ? x[lane] : most;
    return most;
}

INLINE unsigned lanes_above(const double *scores, double threshold) {
    unsigned lanes = 0;
    EACH_PART lanes |= BITS_ABOVE(PART(Part, scores), everywhere(threshold)) << at;
    return lanes;
}

/* Offers a token to the targets of a node's arcs, and tells whether any took it. */
INLINE int pass_on(const Arc *arc, double score, long long history, double threshold,
                   Tokens *tokens, char *alive) {
    int is_taken = 0;
    do {
        const double offered = score + arc->weight;
        if (!(offered > threshold)) break;
        double *const target = (double *)tokens + arc->target;
        if (offered > *target) {
            *target = offered;
            ((Word *)target)[GROUP] = history;
            alive[arc->target / WORDS_PER_GROUP] = is_taken = 1;
        }
    } while (!arc++->is_last);
    return is_taken;
}

/* Moves tokens through the nodes that take no time, before the next frame. */
TARGET static void cross_nulls(const Layout *layout, Beam *beam) {
    const int frame = beam->frames;
    const double threshold = beam->threshold;
    const Layout graph = *layout;
    Tokens *const tokens = beam->tokens;
    char *const alive = beam->alive;
    long crossed = beam->crossed;
    beam->final_score = -INFINITY;
    for (long group = 0; group < graph.null_groups; group++) {
        uint64_t eight;
        memcpy(&eight, alive + group, 8);
        if (!eight) group += 7;
        if (!alive[group] || group >= graph.null_groups) continue;
        Tokens *here = tokens + group;
        for (unsigned lanes = lanes_above(here->scores, threshold); lanes;) {
            const int lane = __builtin_ctz(lanes);
            const Null null = graph.nulls[group * GROUP + lane];
            const double score = here->scores[lane];
            lanes = (lanes & (lanes - 1)) | null.feeds;
            const long long previous = here->histories[lane];
            const long long history = null.mark < 0 ? previous : crossed;
            const Arc *const arcs = graph.arcs + null.first_arc;
            int is_kept = pass_on(arcs, score, history, threshold, tokens, alive);
            if (group * GROUP + lane == graph.final && score > threshold)
                beam->final_score = score, beam->final_history = history, is_kept = 1;
            if (is_kept && null.mark >= 0)
                beam->crossings[crossed++] = (Crossing){score, previous, null.mark, frame};
        }
        EACH_PART PART(Part, here->scores) = everywhere(-INFINITY);
        alive[group] = 0;
    }
    beam->crossed = crossed;
}

INLINE long list_alive(const Layout *layout, const Beam *beam) {
    const char *const alive = beam->alive;
    int *const scored = beam->scored;
    long count = 0;
    for (long first = layout->null_groups; first < layout->groups; first += 8) {
        uint64_t eight;
        memcpy(&eight, alive + first, 8);
        if (eight)
            _Pragma("GCC unroll 8") for (long group = first; group < first + 8; group++)
                scored[count] = group, count += alive[group] & 1;
    }
    return count;
}

/* Gives a crossing to each token that is new to its node. */
INLINE void trace(const Layout *layout, Beam *beam) {
    Crossing *const crossings = beam->crossings;
    const int frame = beam->frames;
    long crossed = beam->crossed;
    for (long i = 0; i < beam->count; i++) {
        Tokens *const here = beam->tokens + beam->scored[i];
        const int first = layout->first_emitter + (beam->scored[i] - layout->null_groups) * GROUP;
        unsigned moved = 0;
        EACH_LANE moved |= (crossings[here->histories[lane]].node != first + lane) << lane;
        moved &= lanes_above(here->scores, beam->threshold);
        if (moved) EACH_LANE {
            const long long previous = here->histories[lane], is_new = moved >> lane & 1;
            crossings[crossed] = (Crossing){here->scores[lane], previous, first + lane, frame};
            here->histories[lane] = previous ^ ((previous ^ crossed) & -is_new);
            crossed += is_new;
        }
    }
    beam->crossed = crossed;
}

/* Scores the tokens above the threshold, and moves them within their group. */
INLINE Part use_frame(const Emitters *nodes, Tokens *tokens, const float *scores, Part threshold,
                      Tokens *restrict left) {
    const Part none = everywhere(-INFINITY);
    Part earlier = none, best = none;
    Words earlier_histories = {0};
    EACH_PART {
        const Part arrived = PART(Part, tokens->scores);
        const Words histories = PART(Words, tokens->histories);
        const Part after = (Part)IF_ABOVE(arrived, threshold, arrived, none) +
                           GATHERED(scores, nodes->columns + at);
        const Part stayed = after + PART(Part, nodes->stay);
        const Part stepped = (Part)SHIFTED(earlier, after) + PART(Part, nodes->step);
        PART(Part, tokens->scores) = higher(stepped, stayed);
        PART(Words, tokens->histories) =
            (Words)IF_ABOVE(stepped, stayed, SHIFTED(earlier_histories, histories), histories);
        PART(Part, left->scores) = earlier = after;
        PART(Words, left->histories) = earlier_histories = histories;
        best = higher(after, best);
    }
    return best;
}

/* The width of beam that holds about `most_groups` of the groups just scored. */
INLINE double narrowed(const Beam *beam, double best) {
    const double width = beam->width;
    long counts[BINS] = {0}, held = 0;
    const double step = (width < WIDEST_HISTOGRAM ? width : WIDEST_HISTOGRAM) / BINS;
    for (long i = 0; i < beam->count; i++) {
        Part most = everywhere(-INFINITY);
        EACH_PART most = higher(PART(Part, beam->left[i].scores), most);
        const double gap = (best - highest(most)) / step;
        if (gap < BINS) counts[(long)gap]++;
    }
    for (int bin = 0; bin < BINS; bin++)
        if ((held += counts[bin]) > beam->most_groups) return (bin + 1) * step;
    return width;
}

/* Which tokens are in the beam, and which win, cannot be predicted. So this has no branch. */
INLINE void take_exit(const Arc *arc, const Tokens *left, double threshold, Tokens *tokens,
                      char *alive) {
    double *const target = (double *)tokens + arc->target;
    Word *const history = (Word *)target + GROUP;
    const double offered = left->scores[arc->lane] + arc->weight, held = *target;
    const double bar = held > threshold ? held : threshold;
    const Word wins = opaque(-(Word)(offered > bar));
    *history ^= (*history ^ left->histories[arc->lane]) & wins;
    *(Word *)target ^= (bits_of(held) ^ bits_of(offered)) & wins;
    alive[arc->target / WORDS_PER_GROUP] |= wins;
}

/* `frame` is the place of these scores in their table. */
TARGET static void emit(const Layout *layout, Beam *beam, const float *scores, int frame) {
    const long count = beam->count = list_alive(layout, beam), null_groups = layout->null_groups;
    const Emitters *const emitters = layout->emitters;
    const int *const scored = beam->scored;
    Tokens *const tokens = beam->tokens, *const left = beam->left;
    char *const alive = beam->alive;
    const double threshold = beam->threshold;
    if (beam->traces) trace(layout, beam);
    beam->frames++;
    for (long i = 0; beam->ready && i < count; i++)
        for (unsigned lanes = lanes_above(tokens[scored[i]].scores, threshold); lanes;
             lanes &= lanes - 1) {
            const int column = emitters[scored[i] - null_groups].columns[__builtin_ctz(lanes)];
            if (beam->ready[column] <= frame) beam->fill(beam->table, frame, column);
        }

    Part best = everywhere(-INFINITY);
    for (long i = 0; i < count; i++) {
        if (i + AHEAD < count) { /* in a large graph, the groups that are alive lie far apart */
            const char *next = (const char *)(emitters + scored[i + AHEAD] - null_groups);
            for (unsigned at = 0; at < sizeof(Emitters); at += 64) __builtin_prefetch(next + at);
        }
        const long group = scored[i];
        alive[group] = lanes_above(tokens[group].scores, threshold) != 0;
        best = higher(use_frame(emitters + group - null_groups, tokens + group, scores,
                                everywhere(threshold), left + i), best);
    }
    const double width = count > beam->most_groups ? narrowed(beam, highest(best)) : beam->width;
    const double lowest = beam->threshold = highest(best) - width;

    const Arc *const arcs = layout->arcs, *const exits = layout->exits;
    for (long i = 0; i < count; i++) {
        const Emitters *nodes = emitters + scored[i] - null_groups;
        const Arc *arc = exits + nodes->first_exit, *const end = exits + nodes->end_of_exits;
        for (; arc < end; arc++) take_exit(arc, left + i, lowest, tokens, alive);
        if (!nodes->fans) continue;
        for (unsigned lanes = nodes->fans & lanes_above(left[i].scores, lowest); lanes;
             lanes &= lanes - 1) {
            const int lane = __builtin_ctz(lanes);
            const Arc *first = arcs + layout->first_arcs[(scored[i] - null_groups) * GROUP + lane];
            pass_on(first, left[i].scores[lane], left[i].histories[lane], lowest, tokens, alive);
        }
    }
}
