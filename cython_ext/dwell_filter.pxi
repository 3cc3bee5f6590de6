# The recursion of the continuous-state HMM, in information form.
#
# A potential over a realisation r is exp(constant + h.r - r'Jr / 2), stored as J, h, constant.
# A prior's factor of 2 pi is left out, because integrating its realisation out would cancel it.

cdef extern from "potentials.h" nogil:
    ctypedef struct Shape:
        int dimensions, block

    enum:
        TILE

    double invert(Shape shape, double *m)
    double quadratic(Shape shape, const double *m, const double *a, const double *b)
    void quadratics(
        Shape shape, const double *m, const double *a, const double *tiles, int count, double *out
    )
    void eliminate(
        Shape shape, const double *cross, const double *m, const double *v, double *precision,
        double *pull,
    )


cdef inline void add(double *total, const double *a, const double *b, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        total[i] = a[i] + b[i]


@cython.final
cdef class Filter:
    """`noises` has one E, or one for each phone and a last one for transitions."""

    cdef Shape shape
    cdef int matrix, size, longest  # the lengths of J, of a potential and of a transition
    cdef const double[:, ::1] values, variances, noises, priors
    cdef const double[:, :, ::1] factors  # (frames, rank, dimensions); only with one block
    cdef bint uncertain, per_phone
    cdef double[:, ::1] seen  # this frame's potential under each noise
    cdef double[:, ::1] passed  # those of the last frames, under the transitions' noise
    cdef double[:, ::1] line  # a transition's potentials over its start and end, and their cross
    cdef double[:, ::1] scratch
    cdef double *zeros
    cdef const double[:, :, ::1] pulls  # the priors' h, in tiles of phones

    def __init__(self, values, variances, factors, noises, priors, block, longest):
        self.shape = Shape(values.shape[1], block)
        self.matrix, self.longest = values.shape[1] * block, longest
        self.size = self.matrix + values.shape[1] + 1
        self.values, self.variances, self.noises, self.priors = values, variances, noises, priors
        self.factors = np.zeros((len(values), 0, 1)) if factors is None else factors
        self.uncertain, self.per_phone = variances is not None, len(noises) > 1
        self.seen = np.zeros((len(noises), self.size))
        self.passed = np.zeros((longest + 1, self.size))
        self.line, self.scratch = np.zeros((3, self.size)), np.zeros((2, self.size))
        self.zeros = &self.scratch[1, 0]
        pulls = np.zeros(((len(priors) + TILE - 1) // TILE * TILE, values.shape[1]))
        pulls[: len(priors)] = priors[:, self.matrix : self.size - 1]
        self.pulls = pulls.reshape(-1, TILE, values.shape[1]).swapaxes(1, 2).copy()

    cdef void observe(self, Py_ssize_t frame) noexcept nogil:
        """N(y; r, E + C) as a potential. A missing value's row and column are left out."""
        cdef int dimensions = self.shape.dimensions, block = self.shape.block, noise, d, j, first
        cdef int present
        cdef const double *y = &self.values[frame, 0]
        cdef double *seen
        cdef double logarithm
        for noise in range(self.noises.shape[0]):
            seen, present = &self.seen[noise, 0], dimensions
            memcpy(seen, &self.noises[noise, 0], self.matrix * sizeof(double))
            for d in range(dimensions * self.uncertain):
                first = d - d % block
                if self.variances[frame, d] < INFINITY:
                    seen[d * block + d % block] += self.variances[frame, d]
                    continue
                for j in range(block):
                    seen[d * block + j] = seen[(first + j) * block + d % block] = first + j == d
            logarithm = invert(self.shape, seen)
            for d in range(dimensions * self.uncertain):
                if self.variances[frame, d] == INFINITY:
                    seen[d * block + d % block], present = 0, present - 1
            for j in range(self.factors.shape[1]):
                logarithm += self.widen(seen, &self.factors[frame, j, 0])
            for d in range(dimensions):
                seen[self.matrix + d] = 0
                for j in range(block):
                    seen[self.matrix + d] += seen[d * block + j] * y[d - d % block + j]
            logarithm += quadratic(self.shape, seen, y, self.zeros) + present * log(2 * M_PI)
            seen[self.size - 1] = -logarithm / 2
        seen = &self.seen[self.noises.shape[0] - 1, 0]
        memcpy(&self.passed[frame % (self.longest + 1), 0], seen, self.size * sizeof(double))

    cdef double widen(self, double *precision, const double *u) noexcept nogil:
        """Adds u u' to the covariance, and gives the rise in its log determinant."""
        cdef int size = self.shape.dimensions, d, j
        cdef double *pull = &self.scratch[0, 0]
        cdef double ratio = 1 + max(quadratic(self.shape, precision, u, self.zeros), 0)
        for d in range(size):
            pull[d] = 0
            for j in range(size):
                pull[d] += precision[d * size + j] * u[j]
        for d in range(size):
            for j in range(size):
                precision[d * size + j] -= pull[d] * pull[j] / ratio
        return log(ratio)

    cdef inline void dwell(self, double *potential, int phone) noexcept nogil:
        add(potential, potential, &self.seen[phone * self.per_phone, 0], self.size)

    cdef inline void enter(self, double *potential, const double *line, int phone) noexcept nogil:
        add(potential, line, &self.priors[phone, 0], self.size)
        self.dwell(potential, phone)

    cdef inline double total(self, const double *potential) noexcept nogil:
        """The logarithm of its integral."""
        cdef double *inverse = &self.scratch[0, 0]
        memcpy(inverse, potential, self.matrix * sizeof(double))
        cdef double logarithm = invert(self.shape, inverse)
        logarithm -= quadratic(self.shape, inverse, potential + self.matrix, self.zeros)
        return potential[self.size - 1] - logarithm / 2

    cdef inline double join(self, double *joint, const double *line, int phone) noexcept nogil:
        """The part of an entry's total that is common to the phones with this one's covariances."""
        add(joint, line, &self.seen[phone * self.per_phone, 0], self.size)
        add(joint, joint, &self.priors[phone, 0], self.matrix)
        return joint[self.size - 1] - invert(self.shape, joint) / 2

    cdef inline void fit(self, const double *joint, int phone, double *fits) noexcept nogil:
        """Twice the part that depends on the target: for one phone or, with -1, for all."""
        cdef const double *pull = joint + self.matrix
        if phone < 0:
            quadratics(self.shape, joint, pull, &self.pulls[0, 0, 0], self.priors.shape[0], fits)
        else:
            fits[phone] = quadratic(self.shape, joint, pull, &self.priors[phone, self.matrix])

    cdef void draw_line(self, Py_ssize_t end, int length) noexcept nogil:
        """Sums the frames of a transition that ends before the frame `end`, for all hypotheses."""
        cdef double *start = &self.line[0, 0]
        cdef double *finish = &self.line[1, 0]
        cdef double *cross = &self.line[2, 0]
        cdef const double *seen
        cdef double w
        cdef int step, i
        memset(start, 0, 3 * self.size * sizeof(double))
        for step in range(length):
            seen = &self.passed[(end - length + step) % (self.longest + 1), 0]
            w = (step + 1.0) / (length + 1)
            for i in range(self.matrix):
                start[i] += (1 - w) * (1 - w) * seen[i]
                finish[i] += w * w * seen[i]
                cross[i] += (1 - w) * w * seen[i]
            for i in range(self.matrix, self.size):
                start[i] += (1 - w) * seen[i]
                finish[i] += w * seen[i]

    cdef inline void follow_line(self, double *arriving, const double *leaving) noexcept nogil:
        """Integrates the old realisation out, which leaves a likelihood of the next one."""
        cdef double *joint = &self.scratch[0, 0]
        add(joint, leaving, &self.line[0, 0], self.size)
        cdef double logarithm = invert(self.shape, joint)
        logarithm -= quadratic(self.shape, joint, joint + self.matrix, self.zeros)
        memcpy(arriving, &self.line[1, 0], self.size * sizeof(double))
        eliminate(
            self.shape, &self.line[2, 0], joint, joint + self.matrix, arriving,
            arriving + self.matrix,
        )
        arriving[self.size - 1] += joint[self.size - 1] - logarithm / 2
