#include "widened.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace conic {
namespace {

int first_unknown(int node, int order, int width) { return node < order ? node * width : (order * (width - 1)) + node; }

std::vector<int> unknowns(std::span<const int> nodes, int order, int width) {
    std::vector<int> result;
    for (const int node : nodes) {
        for (int k = 0; k < (node < order ? width : 1); ++k) result.push_back(first_unknown(node, order, width) + k);
    }
    return result;
}

// Its pattern has no blocks, since their slots are found by nodes.
Analysis analyse(const Pattern& nodes, int order, int width) {
    if (width < 2 || width % 2 != 0 || order <= 0 || order > nodes.variables) {
        throw std::invalid_argument("a count is out of range");
    }
    Pattern pattern;
    pattern.variables = first_unknown(nodes.variables, order, width);
    for (int k = 0; k < nodes.equations.count(); ++k) pattern.equations.add(unknowns(nodes.equations[k], order, width));
    std::vector<Front> fronts;
    for (const Front& front : conic::order(nodes)) {
        fronts.push_back({.pivots = unknowns(front.pivots, order, width), .rest = unknowns(front.rest, order, width)});
    }
    return {pattern, std::move(fronts), kLanes};
}

}  // namespace

Widened::Widened(const Pattern& nodes, int order, int width)
    : nodes(nodes), order(order), width(width), analysis(analyse(nodes, order, width)) {
    for (int block = 0; block < nodes.blocks.count(); ++block) add_block(nodes.blocks[block]);
}

int Widened::position(int node) const { return analysis.position[first_unknown(node, order, width)]; }

void Widened::add_block(std::span<const int> block) {
    std::vector<int> places(block.size());
    std::iota(places.begin(), places.end(), 0);
    std::ranges::sort(places, {}, [&](int place) { return position(block[place]); });
    eliminated.add(places);
    for (int j = 0; j < length(places); ++j) {
        const int b = block[places[j]];
        for (int i = j; i < length(places); ++i) {
            for (int k = 0; k < unknowns_of(b); ++k) {
                const int above_diagonal = i == j ? k : 0;
                const int row = position(block[places[i]]) + above_diagonal;
                slots.items.push_back(analysis.slot(row, position(b) + k) - above_diagonal);
            }
        }
    }
    slots.close();
}

}  // namespace conic
