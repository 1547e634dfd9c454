#include "analysis.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace conic {
namespace {

// Joins a front to its parent if that stores few zeros, since wide panels are quicker. Then puts each subtree together.
std::vector<Front> amalgamated(std::vector<Front> fronts, int nodes) {
    std::vector<int> front_of(nodes);
    for (int f = 0; f < length(fronts); ++f) {
        for (const int pivot : fronts[f].pivots) front_of[pivot] = f;
    }
    const int root = length(fronts);
    std::vector<std::vector<int>> children(root + 1);
    for (int f = 0; f < root; ++f) {
        int up = root;
        for (const int node : fronts[f].rest) up = std::min(up, front_of[node]);
        Front& child = fronts[f];
        const int missing = up == root ? 0 : length(fronts[up].pivots) + length(fronts[up].rest) - length(child.rest);
        const bool wasteful = missing > ((length(child.rest) / 2) + 4) / length(child.pivots);
        if (up == root || wasteful || (child.independent && length(child.pivots) > 1)) {
            children[up].push_back(f);
            continue;
        }
        fronts[up].pivots.insert(fronts[up].pivots.begin(), child.pivots.begin(), child.pivots.end());
        children[up].insert(children[up].end(), children[f].begin(), children[f].end());
    }
    std::vector<Front> result;
    for (std::vector<int> stack = children[root]; !stack.empty();) {
        const int f = stack.back();
        stack.pop_back();
        stack.insert(stack.end(), children[f].begin(), children[f].end());
        result.push_back(std::move(fronts[f]));
    }
    std::ranges::reverse(result);
    return result;
}

}  // namespace

Analysis::Analysis(const Pattern& pattern) : Analysis(pattern, order(pattern), 0) {}

Analysis::Analysis(const Pattern& pattern, std::vector<Front> ordered, int padding)
    : pattern(pattern), position(pattern.variables + pattern.equations.count()) {
    const std::vector<Front> fronts = amalgamated(std::move(ordered), length(position));
    int next = 0;
    for (const Front& front : fronts) {
        for (const int pivot : front.pivots) position[pivot] = next++;
    }
    for (const Front& front : fronts) add_supernodes(front, padding);
    for (const Supernode& node : supernodes) locate(std::span(below).subspan(node.rows, node.below), targets, places);
    find_runs();
    find_slots();
}

void Analysis::add_supernodes(const Front& front, int padding) {
    const int end = length(supernode_of_) + length(front.pivots);
    for (int first = length(supernode_of_); first < end; first += kWidestPanel) {
        const int width = std::min(kWidestPanel, end - first);
        const int rows = length(below);
        for (int row = first + width; row < end && !front.independent; ++row) below.push_back(row);
        for (const int node : front.rest) below.push_back(position[node]);
        std::sort(below.begin() + rows, below.end());
        const Supernode node{.first = first,
                             .width = width,
                             .head = front.independent ? 1 : width,
                             .below = length(below) - rows,
                             .panel = entries,
                             .rows = rows};
        if (entries + (static_cast<double>(width) * node.height()) > std::numeric_limits<int>::max() / 2.0) {
            throw std::length_error("the program is too large to factor");
        }
        entries += (width * node.height()) + padding;
        tallest = std::max(tallest, node.height());
        operations += width * std::pow(node.below + (node.head / 2.0), 2) / 2;
        supernode_of_.insert(supernode_of_.end(), width, length(supernodes));
        supernodes.push_back(node);
    }
}

// Appends where the lower triangle of a dense matrix on these rising positions lies in the factor.
void Analysis::locate(std::span<const int> rows, std::vector<Target>& columns, std::vector<int>& row_places) const {
    for (int j = 0, first_place = 0; j < length(rows); ++j) {
        const Supernode& node = supernodes[supernode_of_[rows[j]]];
        if (j == 0 || rows[j - 1] < node.first) {
            first_place = length(row_places) - j;
            const auto own = std::span(below).subspan(node.rows, node.below);
            auto found = own.begin();
            for (const int row : rows.subspan(j)) {
                if (row < node.first + node.width) {
                    row_places.push_back(node.independent() ? 0 : row - node.first);
                } else {
                    found = std::find(found, own.end(), row);
                    row_places.push_back(node.head + static_cast<int>(found - own.begin()));
                }
            }
        }
        const auto later = rows.subspan(j);
        const int alike = static_cast<int>(std::ranges::lower_bound(later, node.first + node.width) - later.begin());
        columns.push_back({.column = node.column(rows[j] - node.first), .first_place = first_place, .alike = alike});
    }
}

void Analysis::find_runs() {
    runs.assign(places.size(), 1);
    for (int i = length(places) - 2; i >= 0; --i) {
        if (places[i + 1] == places[i] + 1) runs[i] = std::min(runs[i + 1] + 1, kLanes);
    }
}

int Analysis::slot(int row, int column) const {
    const Supernode& node = supernodes[supernode_of_[column]];
    if (row < node.first + node.width) return node.diagonal(column - node.first) + row - column;
    const auto rows = std::span(below).subspan(node.rows, node.below);
    return node.column(column - node.first) + node.head +
           static_cast<int>(std::ranges::lower_bound(rows, row) - rows.begin());
}

void Analysis::find_slots() {
    std::vector<int> rows;
    std::vector<int> rank;
    std::vector<int> row_places;
    std::vector<Target> columns;
    // Locates the matrix on these nodes, after which slot(a, b) is the entry of the a-th and the b-th.
    const auto prepare = [&](std::span<const int> nodes) {
        rows.clear();
        rank.clear();
        columns.clear();
        row_places.clear();
        for (const int node : nodes) rows.push_back(position[node]);
        std::ranges::sort(rows);
        for (const int node : nodes) {
            rank.push_back(static_cast<int>(std::ranges::lower_bound(rows, position[node]) - rows.begin()));
        }
        locate(rows, columns, row_places);
    };
    const auto slot = [&](int a, int b) {
        const Target& target = columns[std::min(rank[a], rank[b])];
        return target.column + row_places[target.first_place + std::max(rank[a], rank[b])];
    };

    for (const int place : position) {
        const Supernode& node = supernodes[supernode_of_[place]];
        diagonal_slots.push_back(node.diagonal(place - node.first));
    }
    for (int row = 0; row < pattern.equations.count(); ++row) {
        for (const int variable : pattern.equations[row]) {
            prepare(std::array{variable, pattern.variables + row});
            equation_slots.push_back(slot(0, 1));
        }
    }
    for (int block = 0; block < pattern.blocks.count(); ++block) {
        prepare(pattern.blocks[block]);
        for (int a = 0; a < length(rank); ++a) {
            for (int b = 0; b <= a; ++b) block_slots.push_back(slot(a, b));
        }
    }
}

}  // namespace conic
