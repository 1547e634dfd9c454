// The program as the caller states it, and in the standard form that the method works on.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "sparse.hpp"

namespace conic {

enum class Kind : std::uint8_t { kZero, kNonnegative, kSecondOrder, kHermitian };

// `count` cones of `size` rows each.
struct Run {
    Kind kind;
    int size, count;
};

// matrix · x + offset lies in the cones, and x in a finite box, of which only the imposed sides are constraints.
struct Input {
    std::span<const int> starts, columns;
    std::span<const double> values, offset, lower, upper;
    std::span<const bool> imposes_lower, imposes_upper;
    std::vector<Run> runs;
};

// A second-order or Hermitian cone.
struct Cone {
    int row, size;
    int first_column, columns;  // its part of `Program::cone_columns`

    bool operator==(const Cone&) const = default;
};

// Variables λ ≥ 0 that nothing but a few equations hold, such as the weights of a convex hull.
struct Hull {
    int first, size;  // its part of all weights
    std::vector<int> equations;
    std::vector<double> coefficients;  // dense, by equations

    [[nodiscard]] const double* row(int a) const { return coefficients.data() + (a * size); }
    bool operator==(const Hull&) const = default;
};

// Where the Newton matrix has entries. Programs with equal patterns share an ordering and a symbolic factorisation.
struct Pattern {
    int variables = 0;
    Lists equations;  // the variables of each equation
    Lists blocks;     // the variables of each other cone, or the equations of a hull, which are all coupled

    bool operator==(const Pattern&) const = default;
};

// G x + h = s, with s in the cones. The rows are the equations, the second-order cones, the Hermitian cones, the
// inequalities and the imposed bounds. Fixed and unused variables are gone, and the rest start from zero. The weights
// of the hulls are not in x and G: they are the s of further rows, and their costs follow those of x.
class Program {
public:
    explicit Program(const Input& input);  // throws std::invalid_argument

    Sparse matrix, transposed;
    std::vector<double> offset, lower, upper;  // the box has x and then the weights
    int equations = 0, first_inequality = 0, first_bound = 0, first_weight = 0;
    std::vector<Cone> second_order, hermitian;
    std::vector<Hull> hulls;
    Sparse cone_columns;  // for each variable of each cone, its entries, with rows counted within the cone
    Pattern pattern;

    // The way back to the caller's program.
    std::vector<double> origin;
    std::vector<int> given_column;  // of each variable and weight; −1 for the slack of a long row
    std::vector<int> given_row;     // of each row before the bounds
    std::vector<double> row_scale;
    int given_rows = 0;

    [[nodiscard]] int variables() const { return pattern.variables; }
    [[nodiscard]] int weights() const { return rows() - first_weight; }
    [[nodiscard]] int rows() const { return length(offset); }
    bool operator==(const Program&) const = default;

private:
    void find_hulls(const Input& input, const Sparse& by_columns);
    void choose_variables(const Input& input);
    void add_row(const Input& input, int row);
    bool add_linear(const Input& input, int row, Kind kind);
    void add_slack();
    Cone add_cone(const Input& input, int row, int size);
    void add_bounds(const Input& input);
    void add_weights(const Input& input, const Sparse& by_columns);

    std::vector<int> variable_;    // of each of the caller's columns, or −1
    std::vector<bool> is_weight_;  // likewise
};

// A row with more entries than this would fill the Newton matrix, so it is kept out of it.
inline constexpr int kLongRow = 12;
inline constexpr int kMostEquations = 10;  // of variables that are eliminated before all others
// Weights come by the dozen. At full strength their barriers outweigh all else, and a solve takes two fifths more
// iterations.
inline constexpr double kWeightBarrier = 0.15;
inline constexpr double kLeastPivot = 1e-10;  // regularisation, which keeps the pivots clear of zero

}  // namespace conic
