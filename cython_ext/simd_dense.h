/* A layer of a neural network, with its bias and rectifier in the same sweep. */
#define DENSE_ROWS 6
#define DENSE_VECTORS (LANES == 16 ? 4 : 2) /* with the rows, as many as the registers hold */
#define EACH_ROW _Pragma("GCC unroll 6") for (int r = 0; r < DENSE_ROWS; r++)

INLINE void dense_tile(const Dense *layer, const float *in, long rows, float *out, long column,
                       int vectors) {
    const long inputs = layer->inputs, outputs = layer->outputs;
    const float *weights = layer->weights + column, *own[DENSE_ROWS];
    Floats sums[DENSE_ROWS][DENSE_VECTORS];
    EACH_ROW {
        own[r] = in + (r < rows ? r : 0) * inputs;
        EACH_VECTOR sums[r][v] = load(layer->biases + column + v * LANES);
    }
    for (long i = 0; i < inputs; i++, weights += outputs) {
        Floats row[DENSE_VECTORS];
        EACH_VECTOR row[v] = load(weights + v * LANES);
        EACH_ROW {
            const Floats x = splat(own[r][i]);
            EACH_VECTOR sums[r][v] += x * row[v];
        }
    }
    EACH_ROW if (r < rows) EACH_VECTOR {
        float *at = out + r * outputs + column + v * LANES;
        store(at, layer->rectified ? larger(sums[r][v], splat(0)) : sums[r][v] + load(at));
    }
}

TARGET static void dense(const Dense *layer, const float *in, long rows, float *out) {
    for (long column = 0; column < layer->outputs; column += DENSE_VECTORS * LANES)
        for (long row = 0; row < rows; row += DENSE_ROWS) {
            const float *from = in + row * layer->inputs;
            float *to = out + row * layer->outputs;
            switch (LANES == 16 ? (layer->outputs - column) / LANES : 2) {
            case 1: dense_tile(layer, from, rows - row, to, column, 1); break;
            case 2: dense_tile(layer, from, rows - row, to, column, 2); break;
#if LANES == 16
            case 3: dense_tile(layer, from, rows - row, to, column, 3); break;
            default: dense_tile(layer, from, rows - row, to, column, 4);
#endif
            }
        }
}
