// The symbolic factorisation of a factored problem, for a V of some width.
//
// The nodes are ordered as wholes. So the unknowns of a node follow each other in each column of the factor, and one
// slot finds them all.
#pragma once

#include <vector>

#include "analysis.hpp"

namespace conic {

class Widened {
public:
    Widened(const Pattern& nodes, int order, int width);  // throws std::invalid_argument

    Pattern nodes;
    int order, width;
    Analysis analysis;

    // A block's lower triangle is made of patches: the rows of its a-th node in the columns of its b-th.
    Lists eliminated;  // the places of each block's nodes, in the order of elimination
    Lists slots;       // of each block: for each b in that order, each a from b on, and each column, its first row

    [[nodiscard]] int unknowns_of(int node) const { return node < order ? width : 1; }

private:
    [[nodiscard]] int position(int node) const;
    void add_block(std::span<const int> block);
};

}  // namespace conic
