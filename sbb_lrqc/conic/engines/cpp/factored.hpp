// A program with a Gram cone, in the factor V: matrix · [values(V), others] + offset lies in the cones.
//
// The nodes of its graph are the rows of V, and then the other variables. A row of V has `width` real unknowns: the
// real and the imaginary part of each column. Nothing here depends on that width, so one problem serves every rank.
#pragma once

#include <complex>
#include <span>
#include <vector>

#include "program.hpp"

namespace conic {

using Complex = std::complex<double>;

// The rows are the equations, the inequalities, and then the second-order cones.
struct FactoredInput {
    std::span<const int> starts, columns;
    std::span<const double> values, offset;
    int equations, inequalities;
    std::span<const int> cone_sizes;
    int order, others;                            // V's rows, and the other variables
    std::span<const int> form_starts, form_rows;  // the rows of V in each value
    std::span<const Complex> left, right;
    std::span<const double> metric;
};

class Factored {
public:
    explicit Factored(const FactoredInput& input);  // throws std::invalid_argument

    Sparse matrix;
    std::vector<double> offset;
    int equations, first_cone;  // rows
    std::vector<int> cone_starts;
    std::vector<int> constraint_of;  // each row: the rows of a cone are one constraint
    std::vector<bool> optional;      // which constraints can be left out, and every variable is still held in place
    int order, others;

    // Value j is Re Σ_k (left V)_jk conj(right V)_jk.
    Lists forms;               // the rows of V in each value, in rising order
    std::vector<int> form_of;  // each of their entries
    std::vector<Complex> left, right;
    std::vector<double> metric;

    // Cones and values on the same nodes share a dense block of the Newton matrix. An inequality with many other
    // variables, such as a limit on the cost, would fill that matrix, so it gets an unknown of its own. An equation's
    // weight is too great for that to be accurate.
    Pattern pattern;
    std::vector<int> long_rows;
    Lists block_rows;    // the rows of each block, with those of a cone together
    Lists block_values;  // the values whose second derivatives each block holds
    Lists row_places;    // for each row and each node of each of its entries, that node's place in the row's block

    [[nodiscard]] int values() const { return forms.count(); }
    [[nodiscard]] int columns() const { return values() + others; }
    [[nodiscard]] int rows() const { return length(offset); }
    [[nodiscard]] int cones() const { return length(cone_starts) - 1; }
    [[nodiscard]] int constraints() const { return first_cone + cones(); }

    // Of value j, in the a-th and the b-th of its rows of V.
    [[nodiscard]] Complex second_derivative(int j, int a, int b) const {
        const int first = forms.starts[j];
        return (conj(right[first + a]) * left[first + b]) + (conj(left[first + a]) * right[first + b]);
    }

private:
    void find_blocks();
    void append_nodes(int row, std::vector<int>& nodes) const;
};

}  // namespace conic
