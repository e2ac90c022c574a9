#include "body/layers.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

Floats Parameters::take(std::size_t count) {
    if (count > std::size_t(end - next)) throw std::invalid_argument("the weights are those of a smaller network");
    next += count;
    return {next - count, next};
}

Linear::Linear(Parameters& parameters, int in_features, int out_features)
    : weights_(in_features * out_features), scale_(1e-9f) {
    const Floats values = parameters.take(weights_.size());
    for (const float weight : values) scale_ = std::max(scale_, std::abs(weight) / 32767);
    for (int in = 0; in < in_features; ++in)
        for (int out = 0; out < out_features; ++out)
            weights_[in * out_features + out] = std::int16_t(std::lround(values[out * in_features + in] / scale_));
    biases_ = parameters.take(out_features);
}

Floats Linear::operator()(const Floats& x) const {
    Floats y = biases_;
    float* __restrict sums = y.data();
    const std::int16_t* __restrict row = weights_.data();
    const std::size_t width = y.size();
    for (const float value : x) {
        const float scaled = scale_ * value;
        for (std::size_t out = 0; out < width; ++out) sums[out] += scaled * row[out];
        row += width;
    }
    return y;
}

Floats LayerNorm::operator()(Floats x) const {
    const float mean = std::accumulate(x.begin(), x.end(), 0.f) / x.size();
    for (float& value : x) value -= mean;
    const float scale = 1 / std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.f) / x.size() + 1e-5f);
    for (std::size_t i = 0; i < x.size(); ++i) x[i] = x[i] * scale * gains_[i] + biases_[i];
    return x;
}

Floats ResidualBlock::operator()(Floats x) const {
    Floats hidden = first_(norm_(x));
    for (float& value : hidden) value /= 1 + std::exp(-value);
    const Floats change = second_(hidden);
    for (std::size_t i = 0; i < x.size(); ++i) x[i] += change[i];
    return x;
}
