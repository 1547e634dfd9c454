// The variables that only bounds and a few equations hold, such as the weights of a convex hull.
//
// Their block D of the Newton matrix is diagonal, so their columns of the factor are the equations' coefficients A over
// D. Stored for every lane, those would be half of the factor. Here A is kept once, and the factor has only the rest:
//
//     [ D  Aᵀ ] [ x ]   [ f ]
//     [ A  C  ] [ y ] = [ g ]   is   (C − A D⁻¹ Aᵀ) y = g − A D⁻¹ f,   x = D⁻¹ (f − Aᵀ y).
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "analysis.hpp"

namespace conic {

// An analysis, split into the groups of separable variables and the rest.
struct Split {
    struct Group {
        int first, size;      // its part of `variables`, and of the entries that hold D
        int rows, equations;  // its part of `rest.below` and `rest.targets`
        int table;            // where its A starts in `coefficients`, by rows
    };

    Split(const Program& program, const Analysis& whole) : rest(whole) {
        std::vector<int> node_at(whole.position.size());
        for (int node = 0; node < length(node_at); ++node) node_at[whole.position[node]] = node;
        std::vector<double> given(whole.entries);
        for (int e = 0; e < length(whole.equation_slots); ++e)
            given[whole.equation_slots[e]] = program.matrix.values[e];

        std::vector<int> moved(whole.entries, -1);  // the new slot of each entry that keeps one
        std::erase_if(rest.supernodes, [](const Supernode& node) { return node.independent(); });
        for (const Supernode& node : whole.supernodes) {
            if (!node.independent()) continue;
            groups.push_back({length(variables), node.width, node.rows, node.below, length(coefficients)});
            for (int j = 0; j < node.width; ++j) {
                moved[node.diagonal(j)] = length(variables);
                variables.push_back(node_at[node.first + j]);
            }
            for (int a = node.head; a < node.height(); ++a) {
                for (int j = 0; j < node.width; ++j) coefficients.push_back(given[node.column(j) + a]);
            }
        }
        rest.entries = length(variables);
        for (Supernode& node : rest.supernodes) {
            std::iota(&moved[node.panel], &moved[node.panel] + (node.width * node.height()), rest.entries);
            node.panel = rest.entries;
            rest.entries += node.width * node.height();
            for (int j = 0; j < node.width; ++j) others.push_back(node_at[node.first + j]);
        }
        for (Target& target : rest.targets) target.column = moved[target.column];
        for (int& slot : rest.diagonal_slots) slot = moved[slot];
        for (int& slot : rest.block_slots) slot = moved[slot];
        for (const int slot : whole.equation_slots) {
            if (moved[slot] >= 0) equation_entries.emplace_back(moved[slot], given[slot]);
        }
    }

    Analysis rest;
    std::vector<Group> groups;
    std::vector<int> variables;  // the separable ones, whose D comes first among the entries
    std::vector<int> others;     // the nodes of the rest
    std::vector<double> coefficients;
    std::vector<std::pair<int, double>> equation_entries;  // the slots and values of the other coefficients
};

template <class Real> class Separable {
public:
    explicit Separable(const Split& split) : split_(split), rest_(split.rest) {}

    // C −= A D⁻¹ Aᵀ, and D becomes D⁻¹.
    void eliminate(Real* entries) {
        for (const Split::Group& group : split_.groups) {
            Real* inverse = entries + group.first;
            for (int j = 0; j < group.size; ++j) inverse[j] = 1 / inverse[j];
            for (int b = 0; b < group.equations; ++b) {
                for (int j = 0; j < group.size; ++j) scaled_[j] = inverse[j] * row(group, b)[j];
                const Target& target = rest_.targets[group.rows + b];
                for (int a = b; a < group.equations; ++a) {
                    entries[target.column + rest_.places[target.first_place + a]] -= times_scaled(group, a);
                }
            }
        }
    }

    // g −= A D⁻¹ f, where g is in the order of elimination.
    void forward(const Real* entries, const Real* f, Real* g) {
        for (const Split::Group& group : split_.groups) {
            const int* variables = &split_.variables[group.first];
            for (int j = 0; j < group.size; ++j) scaled_[j] = entries[group.first + j] * f[variables[j]];
            for (int a = 0; a < group.equations; ++a) g[rest_.below[group.rows + a]] -= times_scaled(group, a);
        }
    }

    // f becomes x.
    void backward(const Real* entries, const Real* y, Real* f) const {
        for (const Split::Group& group : split_.groups) {
            const int* places = rest_.below.data() + group.rows;
            for (int j = 0; j < group.size; ++j) {
                Real& value = f[split_.variables[group.first + j]];
                Real left = value;
                for (int a = 0; a < group.equations; ++a) left -= row(group, a)[j] * y[places[a]];
                value = entries[group.first + j] * left;
            }
        }
    }

private:
    [[nodiscard]] const double* row(const Split::Group& group, int a) const {
        return &split_.coefficients[group.table + (a * group.size)];
    }

    Real times_scaled(const Split::Group& group, int a) const {
        const double* coefficients = row(group, a);
        Real sum{};
        for (int j = 0; j < group.size; ++j) sum += coefficients[j] * scaled_[j];
        return sum;
    }

    const Split& split_;
    const Analysis& rest_;
    std::array<Real, kWidestPanel> scaled_{};
};

}  // namespace conic
