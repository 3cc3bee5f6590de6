/* Short-time spectra through a bank of filters, one frame to each lane. */

INLINE void butterfly(Floats *a, Floats *b, float cosine, float sine) {
    Floats re = b[0] * cosine - b[1] * sine, im = b[0] * sine + b[1] * cosine;
    b[0] = a[0] - re, b[1] = a[1] - im;
    a[0] += re, a[1] += im;
}

/* An in-place transform of `half` complex points that arrive in bit-reversed order. */
INLINE void transform(const Spectral *plan, Floats *points) {
    /* Two stages to a sweep, which halves the traffic with memory; an odd one goes first. */
    int span = 1;
    if (__builtin_ctz(plan->half) % 2) {
        for (int first = 0; first < plan->half; first += 2)
            butterfly(points + 2 * first, points + 2 * first + 2, 1, 0);
        span = 2;
    }
    for (; span < plan->half; span *= 4)
        for (int k = 0, step = plan->half / (2 * span); k < span; k++) {
            const float inner_cosine = plan->cosines[2 * k * step];
            const float inner_sine = plan->sines[2 * k * step];
            const float cosine = plan->cosines[k * step], sine = plan->sines[k * step];
            for (int first = k; first < plan->half; first += 4 * span) {
                Floats four[4][2];
                for (int i = 0; i < 4; i++)
                    for (int part = 0; part < 2; part++)
                        four[i][part] = points[2 * (first + i * span) + part];
                butterfly(four[0], four[1], inner_cosine, inner_sine);
                butterfly(four[2], four[3], inner_cosine, inner_sine);
                butterfly(four[0], four[2], cosine, sine);
                butterfly(four[1], four[3], sine, -cosine);
                for (int i = 0; i < 4; i++)
                    for (int part = 0; part < 2; part++)
                        points[2 * (first + i * span) + part] = four[i][part];
            }
        }
}

/* The real signal's spectrum, from the transform of its even and odd samples taken as one. */
INLINE void magnitudes(const Spectral *plan, const Floats *points, Floats *spectrum) {
    for (int k = 0; k <= plan->half; k++) {
        const Floats *a = points + 2 * (k & (plan->half - 1));
        const Floats *b = points + 2 * (-k & (plan->half - 1));
        Floats odd_re = a[1] + b[1], odd_im = b[0] - a[0];
        Floats re = a[0] + b[0] + odd_re * plan->cosines[k] - odd_im * plan->sines[k];
        Floats im = a[1] - b[1] + odd_re * plan->sines[k] + odd_im * plan->cosines[k];
        spectrum[k] = 0.25f * (re * re + im * im);
    }
    if (!plan->power) {
        float *each = (float *)spectrum;
        for (int i = 0; i < (plan->half + 1) * LANES; i++) each[i] = sqrtf(each[i]);
    }
}

/* Shapes the frames, lays them out for the transform, and returns their energy. */
INLINE Floats shape(const Spectral *plan, const Floats *signal, Floats *points) {
    Floats mean = splat(0), energy = splat(0);
    if (plan->zero_mean) {
        for (int n = 0; n < plan->length; n++) mean += signal[n];
        mean /= (float)plan->length;
    }
    Floats previous = signal[0] - mean;
    for (int n = 0; n < 2 * plan->half; n++) {
        Floats shaped = splat(0);
        if (n < plan->length) {
            Floats sample = signal[n] - mean;
            shaped = (sample - plan->pre_emphasis * previous) * plan->window[n];
            energy += plan->raw_energy ? sample * sample : shaped * shaped;
            previous = sample;
        }
        points[2 * plan->reversed[n / 2] + n % 2] = shaped;
    }
    return energy;
}

TARGET static void filter_frames(const Spectral *plan, const float *samples, long frames,
                                 float *scratch, float *out) {
    const long width = plan->channels + 1, length = plan->length;
    Floats *points = (Floats *)scratch, *signal = points + 2 * plan->half, *spectrum = signal;
    for (long first = 0; first < frames; first += LANES, out += LANES * width) {
        int count = frames - first < LANES ? frames - first : LANES;
        long starts[LANES];
        for (int lane = 0; lane < LANES; lane++)
            starts[lane] = (first + (lane < count ? lane : 0)) * plan->shift;
        lay_across(samples, starts, length, signal, 1);
        Floats energy = shape(plan, signal, points);
        transform(plan, points);
        magnitudes(plan, points, spectrum);
        for (long channel = 0; channel < width; channel++) {
            Floats sum = energy;
            if (channel < plan->channels && !plan->filters) {
                sum = spectrum[channel];
            } else if (channel < plan->channels) {
                const float *weights = plan->filters + channel * (plan->half + 1);
                sum = splat(0);
                for (int k = plan->bands[2 * channel]; k < plan->bands[2 * channel + 1]; k++)
                    sum += weights[k] * spectrum[k];
            }
            for (int lane = 0; lane < count; lane++) out[lane * width + channel] = sum[lane];
        }
    }
}
