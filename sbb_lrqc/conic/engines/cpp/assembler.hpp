// Adds each cone's term Gᵀ M G to the Newton matrix, in the order of the pattern's blocks.
#pragma once

#include <algorithm>
#include <vector>

#include "lanes.hpp"
#include "program.hpp"

namespace conic {

template <class Real> class Assembler {
public:
    explicit Assembler(const Program& program) : program_(program) {
        std::size_t most = 0;
        for (const auto* cones : {&program.second_order, &program.hermitian}) {
            for (const Cone& cone : *cones) {
                most = std::max(most, static_cast<std::size_t>(cone.size + kStep) * std::max(cone.size, cone.columns));
            }
        }
        scaling_.resize(most + kStep);  // whole chunks are read and written
        half_.resize(most + kStep);
    }

    void start(Real* entries, const int* slots) {
        entries_ = entries;
        slots_ = slots;
    }

    // The next entry of a block's lower triangle, by rows.
    void add_entry(Real value) { entries_[*slots_++] += value; }

    void add_row(int row, Real scaling) {
        const Sparse& g = program_.matrix;
        for (int a = g.starts[row]; a < g.starts[row + 1]; ++a) {
            const Real left = scaling * g.values[a];
            for (int b = g.starts[row]; b <= a; ++b) add_entry(left * g.values[b]);
        }
    }

    // Where a cone writes its M, whole and by rows, before it calls `add_cone`.
    Real* scaling() { return scaling_.data(); }

    void add_cone(const Cone& cone) {
        const int columns = cone.columns;
        for (int a = 0; a < columns; ++a) {  // M G
            for (int row = 0; row < cone.size; row += kStep) {
                const Chunk<Real> sums = combine(cone.first_column + a, &scaling_[row], cone.size);
                for (int i = 0; i < kStep; ++i) half_[((row + i) * columns) + a] = sums[i];
            }
        }
        for (int a = 0; a < columns; ++a) {  // Gᵀ (M G)
            for (int b = 0; b <= a; b += kStep) {
                const Chunk<Real> sums = combine(cone.first_column + a, &half_[b], columns);
                const int count = std::min(kStep, a + 1 - b);
                for (int i = 0; i < count; ++i) entries_[slots_[i]] += sums[i];
                slots_ += count;
            }
        }
    }

private:
    static constexpr int kStep = kChunk<Real>;

    // A column of G times a chunk of the columns of a dense matrix.
    Chunk<Real> combine(int column, const Real* matrix, int stride) const {
        const Sparse& g = program_.cone_columns;
        Chunk<Real> sums{};
        for (int e = g.starts[column]; e < g.starts[column + 1]; ++e) {
            add_scaled(sums, g.values[e], matrix + (g.items[e] * stride));
        }
        return sums;
    }

    const Program& program_;
    std::vector<Real> scaling_, half_;
    Real* entries_ = nullptr;
    const int* slots_ = nullptr;
};

}  // namespace conic
