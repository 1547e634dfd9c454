// The supernodal LDLᵀ factorisation of a quasi-definite matrix, whose pivots' signs are known beforehand.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "analysis.hpp"
#include "kernel.hpp"
#include "team.hpp"

namespace conic {

template <class Real> class Factor {
public:
    explicit Factor(const Analysis& analysis)
        : analysis_(analysis),
          entries_(analysis.entries + kLanes),  // the kernel works on whole registers
          pivots_(analysis.position.size()),
          signs_(analysis.position.size(), -1.0),
          gathered_(analysis.tallest),
          own_places_(analysis.tallest),
          own_runs_(analysis.tallest, kLanes) {
        std::iota(own_places_.begin(), own_places_.end(), 0);
        for (int j = 0; j < analysis.pattern.variables; ++j) signs_[analysis.position[j]] = 1.0;
    }

    // The matrix's lower triangle, all zero, to be filled in through the analysis's slots.
    Real* cleared() {
        std::ranges::fill(entries_, Real{});
        return entries_.data();
    }

    Real* entries() { return entries_.data(); }

    void factorise() {
        for (const Supernode& node : analysis_.supernodes) {
            factorise_panel(node);
            update_later_columns(node, 0, node.below, kernel_);
        }
    }

    // Gives up, and says so, at the first pivot of the wrong sign, or when asked to stop. Up to `helpers` more
    // threads share the largest updates, which takes an analysis with padding. They do not change the result.
    bool factorise_definite(const Stop& stop, int helpers) {
        turned_ = false;
        for (const Supernode& node : analysis_.supernodes) {
            factorise_panel(node);
            if (turned_ || (node.width == kWidestPanel && stop())) return false;
            const double work = 0.5 * node.width * node.below * node.below;
            if (const int useful = static_cast<int>(std::min<double>(helpers, work / kWorkOfHelper))) {
                share_updates(node, useful);
            } else {
                update_later_columns(node, 0, node.below, kernel_);
            }
        }
        return true;
    }

    // In place, and in the order of elimination.
    void solve(Real* x) {
        for (const Supernode& node : analysis_.supernodes) forward(node, x);
        for (int s = length(analysis_.supernodes) - 1; s >= 0; --s) backward(analysis_.supernodes[s], x);
    }

private:
    static constexpr int kColumns = Kernel<Real>::kColumns;
    static constexpr double kWorkOfHelper = 4e6;  // multiplications, which take a few times as long as a thread's start

    // Left-looking, a few columns at a time.
    void factorise_panel(const Supernode& node) {
        const int height = node.height();
        Real* panel = &entries_[node.panel];
        for (int first = 0; first < node.width; first += kColumns) {
            const int end = std::min(first + kColumns, node.width);
            if (first > 0 && !node.independent()) {
                Destination<Real> to{.columns = {}, .places = &own_places_[first], .runs = &own_runs_[first]};
                for (int j = first; j < end; ++j) to.columns[j - first] = panel + (j * height);
                kernel_.subtract(rows_from(node, first, first), end - first, to);
            }
            for (int j = first; j < end; ++j) {
                Real* column = panel + (j * height);
                const int top = node.independent() ? 0 : j;
                for (int p = first; p < top; ++p) {
                    const Real* earlier = panel + (p * height);
                    const Real weight = earlier[j] * pivots_[node.first + p];
                    for (int i = j; i < height; ++i) column[i] -= weight * earlier[i];
                }
                const Real inverse = 1 / (pivots_[node.first + j] = safeguarded(column[top], signs_[node.first + j]));
                for (int i = top + 1; i < height; ++i) column[i] *= inverse;
                column[top] = inverse;
            }
        }
    }

    // A pivot of the wrong sign is all rounding error. Turning it keeps the step usable far more often than dropping
    // it.
    Real safeguarded(Real pivot, double sign) {
        if constexpr (kWidth<Real> == 1) turned_ |= !(pivot * sign > 0);
        return pivot * sign > 0 ? pivot : sign * max(abs(pivot), constant<Real>(1e-13));
    }

    // Each later supernode is one thread's.
    void share_updates(const Supernode& node, int helpers) {
        std::vector<int> starts{0};
        while (starts.back() < node.below)
            starts.push_back(starts.back() + analysis_.targets[node.rows + starts.back()].alike);
        share_jobs(length(starts) - 1, helpers, [&](int k) {
            Kernel<Real> kernel;
            update_later_columns(node, starts[k], starts[k + 1], kernel);
        });
    }

    // Those of its rows below from `first` to `end`.
    void update_later_columns(const Supernode& node, int first, int end, Kernel<Real>& kernel) {
        while (first < end) {
            const Target* targets = &analysis_.targets[node.rows + first];
            const int count = std::min(kColumns, targets->alike);
            const int place = targets->first_place + first;
            Destination<Real> to{.columns = {}, .places = &analysis_.places[place], .runs = &analysis_.runs[place]};
            for (int c = 0; c < count; ++c) to.columns[c] = &entries_[targets[c].column];
            kernel.subtract(rows_from(node, node.head + first, node.width), count, to);
            first += count;
        }
    }

    // Of a supernode's first `depth` columns.
    Panel<Real> rows_from(const Supernode& node, int row, int depth) const {
        return {.entries = &entries_[node.panel + row],
                .pivots = &pivots_[node.first],
                .rows = node.height() - row,
                .depth = depth,
                .stride = node.height()};
    }

    void forward(const Supernode& node, Real* x) {
        Real* own = x + node.first;
        Real* sums = gathered_.data();
        std::fill_n(sums, node.below, Real{});
        for (int j = 0; j < node.width; ++j) {
            const Real* column = &entries_[node.column(j)];
            const Real value = own[j];
            for (int i = j + 1; i < node.head; ++i) own[i] -= column[i] * value;
            for (int i = 0; i < node.below; ++i) sums[i] += column[node.head + i] * value;
        }
        for (int i = 0; i < node.below; ++i) x[analysis_.below[node.rows + i]] -= sums[i];
    }

    void backward(const Supernode& node, Real* x) {
        Real* own = x + node.first;
        for (int i = 0; i < node.below; ++i) gathered_[i] = x[analysis_.below[node.rows + i]];
        for (int j = node.width - 1; j >= 0; --j) {
            const Real* column = &entries_[node.column(j)];
            Real value = (own[j] * entries_[node.diagonal(j)]) - dot(column + node.head, gathered_.data(), node.below);
            for (int i = j + 1; i < node.head; ++i) value -= column[i] * own[i];
            own[j] = value;
        }
    }

    const Analysis& analysis_;
    std::vector<Real> entries_;  // L, with 1 / D on its diagonal
    std::vector<Real> pivots_;   // D
    std::vector<double> signs_;
    std::vector<Real> gathered_;
    std::vector<int> own_places_;  // for updates within a panel, where each row stays in its place
    std::vector<std::uint8_t> own_runs_;
    Kernel<Real> kernel_;
    bool turned_ = false;
};

}  // namespace conic
