// The body model's layers. They run on one sample, so their cost is that of fetching the weights, which have 16 bits.
#pragma once

#include <cstdint>
#include <vector>

using Floats = std::vector<float>;

// Hands out a network's parameters in PyTorch's order.
struct Parameters {
    const float *next, *end;

    Floats take(std::size_t count);
};

class Linear {
public:
    Linear(Parameters& parameters, int in_features, int out_features);
    Floats operator()(const Floats& x) const;

private:
    std::vector<std::int16_t> weights_;  // a row for each input
    float scale_;
    Floats biases_;
};

class LayerNorm {
public:
    LayerNorm(Parameters& parameters, int width) : gains_(parameters.take(width)), biases_(parameters.take(width)) {}
    Floats operator()(Floats x) const;

private:
    Floats gains_, biases_;
};

class ResidualBlock {
public:
    ResidualBlock(Parameters& parameters, int width)
        : norm_(parameters, width), first_(parameters, width, width), second_(parameters, width, width) {}
    Floats operator()(Floats x) const;

private:
    LayerNorm norm_;
    Linear first_, second_;
};
