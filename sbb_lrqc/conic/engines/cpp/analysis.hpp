// The symbolic factorisation: where each entry of the Newton matrix, and of its factor, is stored.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "ordering.hpp"
#include "program.hpp"

namespace conic {

// Asked often whether to give up.
using Stop = std::function<bool()>;

inline constexpr int kWidestPanel = 48;                   // columns, so that a panel stays in the cache
inline constexpr int kMostColumns = kLanes == 8 ? 8 : 4;  // that the kernel updates at once

// Consecutive columns of the factor that share their rows. They are stored as one dense panel, by columns: `head`
// rows for the pivots themselves, and then the rows below. Independent pivots need a head of only their diagonal.
struct Supernode {
    int first, width, head, below;
    int panel;  // where its entries start
    int rows;   // where its rows below start, in `Analysis::below` and `Analysis::targets`

    [[nodiscard]] int height() const { return head + below; }
    [[nodiscard]] bool independent() const { return head < width; }
    [[nodiscard]] int column(int j) const { return panel + (j * height()); }
    [[nodiscard]] int diagonal(int j) const { return column(j) + (independent() ? 0 : j); }
};

// Where a dense update lands in one later column: its row i goes to column + places[first_place + i].
struct Target {
    int column, first_place;
    int alike;  // how many columns from this one on lie in the same supernode, and share those places
};

class Analysis {
public:
    explicit Analysis(const Pattern& pattern);  // throws std::length_error if the factor is too large to index
    // With `padding` entries after each panel. A register's worth keeps the kernel out of the next, so threads can
    // share it.
    Analysis(const Pattern& pattern, std::vector<Front> ordered, int padding);

    Pattern pattern;
    std::vector<int> position;  // of each node, in the order of elimination
    std::vector<Supernode> supernodes;
    std::vector<int> below;
    std::vector<Target> targets;
    std::vector<int> places;
    std::vector<std::uint8_t> runs;  // how many places follow each other from each one on, up to a register's worth
    int entries = 0, tallest = 0;
    double operations = 0;  // multiplications in one factorisation

    // The entries of the factor that the matrix starts in.
    std::vector<int> diagonal_slots;  // of each node
    std::vector<int> equation_slots;  // of each entry of the equations
    std::vector<int> block_slots;     // of each block's lower triangle, by rows

    [[nodiscard]] int slot(int row, int column) const;  // of an entry, by its positions

private:
    void add_supernodes(const Front& front, int padding);
    void locate(std::span<const int> rows, std::vector<Target>& columns, std::vector<int>& row_places) const;
    void find_runs();
    void find_slots();

    std::vector<int> supernode_of_;  // each position
};

}  // namespace conic
