// The dense kernel of the factorisation: it subtracts a few columns of a panel's L D Lᵀ from where they belong.
//
// A strip is what one vector register holds of a column. With plain doubles, that is some rows whose places follow each
// other in the destination, so that one instruction updates them all. With lanes, it is a single row.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "analysis.hpp"
#include "lanes.hpp"

namespace conic {

// Row i of column c goes to columns[c][places[i]]. From row i on, runs[i] places follow each other.
template <class Real> struct Destination {
    std::array<Real*, kMostColumns> columns;
    const int* places;
    const std::uint8_t* runs;
};

// The rows and the columns of L that take part, and the pivots D of those columns.
template <class Real> struct Panel {
    const Real *entries, *pivots;
    int rows, depth, stride;
};

template <class Real> class Kernel {
public:
    // The columns of the product are those of the panel's first `count` rows. Entries above its diagonal change too.
    void subtract(const Panel<Real>& panel, int count, const Destination<Real>& to) {
        choose<kColumns>(panel, count, to);
    }

    static constexpr int kColumns = kWidth<Real> == 1 ? kMostColumns : 4;

private:
    static constexpr int kStrips = kWidth<Real> > 1 && kLanes == 8 ? 4 : 3;  // as many as the registers hold

    struct Strip {
        int row, length;
    };

    // The loops below unroll only if their lengths are constants.
    template <int Columns> void choose(const Panel<Real>& panel, int count, const Destination<Real>& to) {
        if constexpr (Columns > 1) {
            if (count < Columns) return choose<Columns - 1>(panel, count, to);
        }
        for (int p = 0; p < panel.depth; ++p) {
            const Real* column = panel.entries + (p * panel.stride);
            for (int c = 0; c < Columns; ++c) weights_[p][c] = column[c] * panel.pivots[p];
        }
        for (int row = 0; row < panel.rows;) {
            std::array<Strip, kStrips> strips{};
            int found = 0;
            for (; found < kStrips && row < panel.rows; ++found) {
                strips[found] = {.row = row,
                                 .length = kWidth<Real> == 1 ? std::min<int>(to.runs[row], panel.rows - row) : 1};
                row += strips[found].length;
            }
            subtract_tile<Columns, kStrips>(panel, strips.data(), found, to);
        }
    }

    template <int Columns, int Strips>
    void subtract_tile(const Panel<Real>& panel, const Strip* strips, int count, const Destination<Real>& to) const {
        if constexpr (Strips > 1) {
            if (count < Strips) return subtract_tile<Columns, Strips - 1>(panel, strips, count, to);
        }
        std::array<std::array<Lanes, Columns>, Strips> tile{};
        const Real* column = panel.entries;
        for (int p = 0; p < panel.depth; ++p, column += panel.stride) {
            for (int s = 0; s < Strips; ++s) {
                const Lanes rows = load(column + strips[s].row);
                for (int c = 0; c < Columns; ++c) tile[s][c] += weights_[p][c] * rows;
            }
        }
#pragma GCC unroll 4
        for (int s = 0; s < Strips; ++s) {
            const Mask inside = kLaneNumbers < static_cast<double>(strips[s].length * kWidth<Real>);
            const int place = to.places[strips[s].row];
#pragma GCC unroll 8
            for (int c = 0; c < Columns; ++c) add_to(to.columns[c] + place, inside ? -tile[s][c] : Lanes{});
        }
    }

    std::array<std::array<Real, kColumns>, kWidestPanel> weights_{};
};

}  // namespace conic
