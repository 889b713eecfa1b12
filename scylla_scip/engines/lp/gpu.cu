// PDHG's kernels for a GPU. steps.py and measures.py explain the formulas, and packed.py the matrix.
//
// No kernel uses atomic additions, so every sum has a fixed order and a seed gives the same run twice.

constexpr unsigned LANES = 4, WARP = 32, WHOLE_WARP = 0xffffffff;

// These two have the fields of their namesakes in steps.py, in the same order.
struct Primal {
    double *reflected, *anchor, *candidate;
    const float *step;
    const double *lower, *upper, *cost, *curvature, *weight, *target;
};

struct Dual {
    double *current, *anchor, *candidate;
    const float *step;
    const double *lhs, *rhs, *reflected_activity;
};

// A range of entries, and where its four lanes' sums go.
struct Piece {
    unsigned first, end, output;
};

struct Matrix {
    const Piece *pieces;
    const unsigned *indices;
    const float *singles;  // Null if the values are in `doubles`.
    const double *doubles;
};

__device__ unsigned thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }

__device__ double clip(double value, double lowest, double highest) {
    value = value > lowest ? value : lowest;
    return value < highest ? value : highest;
}

// Each of a warp's first `kept` threads gets the sum over every `kept`-th thread.
__device__ double fold_warp(double value, unsigned kept) {
    for (unsigned distance = WARP / 2; distance >= kept; distance /= 2)
        value += __shfl_down_sync(WHOLE_WARP, value, distance);
    return value;
}

// The first `wide_pieces` get a warp each, and the others a thread for each lane.
extern "C" __global__ void multiply(
    Matrix matrix, unsigned wide_pieces, unsigned pieces, const double *__restrict__ vector, double *products
) {
    const unsigned thread = thread_number();
    const bool is_wide = thread < WARP * wide_pieces;
    const unsigned number = is_wide ? thread / WARP : wide_pieces + (thread - WARP * wide_pieces) / LANES;
    if (number >= pieces) return;
    const Piece piece = matrix.pieces[number];
    const unsigned width = is_wide ? WARP : LANES, place = thread % width;
    double sum = 0.0;
#pragma unroll 4
    for (unsigned entry = piece.first + place; entry < piece.end; entry += width)
        sum += (matrix.singles ? matrix.singles[entry] : matrix.doubles[entry]) * vector[matrix.indices[entry]];
    if (is_wide) sum = fold_warp(sum, LANES);
    if (place < LANES) products[piece.output + place] = sum;
}

// A warp adds up the partial sums of one long line.
extern "C" __global__ void add_pieces(const unsigned *starts, unsigned first_line, unsigned lines, double *products) {
    const unsigned line = thread_number() / WARP, place = thread_number() % WARP;
    if (line >= lines) return;
    double sum = 0.0;
    for (unsigned partial = starts[line] + place; partial < starts[line + 1]; partial += WARP) sum += products[partial];
    sum = fold_warp(sum, 1);
    if (place == 0) products[first_line + line] = sum;
}

extern "C" __global__ void step_primal(
    Primal primal, unsigned columns, const double *products, double tau, double last_share, bool is_linear
) {
    const unsigned column = thread_number();
    if (column >= columns) return;
    const double anchor = primal.anchor[column];
    const double current = anchor + last_share * (primal.reflected[column] - anchor);
    const double step = tau * primal.step[column];
    double value = current - step * (primal.cost[column] - products[column]);
    if (!is_linear) {
        const double damping = 1.0 / (1.0 + step * primal.curvature[column]), pull = step * primal.weight[column];
        value = clip(primal.target[column], (value - pull) * damping, (value + pull) * damping);
    }
    value = clip(value, primal.lower[column], primal.upper[column]);
    primal.candidate[column] = value;
    primal.reflected[column] = 2.0 * value - current;
}

extern "C" __global__ void step_dual(Dual dual, unsigned rows, double sigma, double share) {
    const unsigned row = thread_number();
    if (row >= rows) return;
    const double current = dual.current[row], anchor = dual.anchor[row], activity = dual.reflected_activity[row];
    const double step = sigma * dual.step[row];
    const double value =
        clip(0.0, current + step * (dual.lhs[row] - activity), current + step * (dual.rhs[row] - activity));
    dual.candidate[row] = value;
    dual.current[row] = anchor + share * (2.0 * value - current - anchor);
}

// Each warp writes one line of `sums`, and the host adds the lines up.
template <unsigned FIELDS>
__device__ void write_sums(const double (&own)[FIELDS], double *sums) {
    for (unsigned field = 0; field < FIELDS; field++) {
        const double sum = fold_warp(own[field], 1);
        if (thread_number() % WARP == 0) sums[thread_number() / WARP * FIELDS + field] = sum;
    }
}

extern "C" __global__ void measure_columns(
    Primal primal, unsigned columns, const double *products, bool is_linear, double far, double *sums
) {
    double objective = 0, bound_term = 0, residual = 0, scaled_residual = 0, move = 0, distance = 0, norm = 0;
    double ray_bound_term = 0, ray_residual = 0;
    for (unsigned column = thread_number(); column < columns; column += gridDim.x * blockDim.x) {
        const double value = primal.candidate[column], cost = primal.cost[column], product = products[column];
        const double lower = primal.lower[column], upper = primal.upper[column], step = primal.step[column];
        const double slope = is_linear ? 0.0 : primal.curvature[column] * value;
        const double weight = is_linear ? 0.0 : primal.weight[column], target = is_linear ? 0.0 : primal.target[column];
        objective += (cost + 0.5 * slope) * value + weight * fabs(value - target);

        const double gradient = cost + slope - product, excess = gradient - clip(gradient, -weight, weight);
        const double bound = excess > 0.0 ? lower : upper;
        const bool is_absorbed = excess != 0.0 && fabs(bound - value) <= far * (1.0 + fabs(value));
        const double best = is_absorbed ? bound : excess == 0.0 ? clip(target, lower, upper) : value;
        bound_term += gradient * best + weight * fabs(best - target) - 0.5 * slope * value;
        const double left_over = is_absorbed ? 0.0 : excess * excess;
        residual += left_over;
        scaled_residual += left_over * step;

        const double ray_bound = product > 0.0 ? upper : lower;
        ray_bound_term -= product * (isfinite(ray_bound) ? ray_bound : 0.0);
        ray_residual += isfinite(ray_bound) ? 0.0 : product * product * step;

        const double moved = primal.reflected[column] - value, travelled = value - primal.anchor[column];
        move += moved * moved / step;
        distance += travelled * travelled / step;
        norm += value * value / step;
    }
    write_sums(
        {objective, bound_term, residual, scaled_residual, move, distance, norm, ray_bound_term, ray_residual}, sums
    );
}

extern "C" __global__ void measure_rows(Dual dual, unsigned rows, const double *products, double share, double *sums) {
    double side_term = 0, residual = 0, scaled_residual = 0, move = 0, distance = 0, coupling = 0, tolerance_effect = 0;
    for (unsigned row = thread_number(); row < rows; row += gridDim.x * blockDim.x) {
        const double value = dual.candidate[row], anchor = dual.anchor[row], activity = products[row];
        const double lhs = dual.lhs[row], rhs = dual.rhs[row], step = dual.step[row];
        const double term = value * (value > 0.0 ? lhs : value < 0.0 ? rhs : 0.0);
        side_term += term;
        tolerance_effect += fabs(value) + fabs(term);
        const double violation = activity - clip(activity, lhs, rhs);
        residual += violation * violation;
        scaled_residual += violation * violation * step;

        const double travelled = value - anchor, moved = (dual.current[row] - anchor) / share - travelled;
        move += moved * moved / step;
        distance += travelled * travelled / step;
        coupling += moved * (dual.reflected_activity[row] - activity);
    }
    write_sums({side_term, residual, scaled_residual, move, distance, coupling, tolerance_effect}, sums);
}
