#include "calibration/planes.h"

#include <cstdint>

namespace {

constexpr int COLUMNS = 40;
constexpr float MIN_RANGE_M = 0.2f, MAX_RANGE_M = 7, MIN_COVERAGE = 0.7f;
constexpr int SEEDS = 16, MAX_PLANES = 3, MIN_CELLS = 25, MIN_LEVEL_CELLS = 6;
constexpr double MAX_FRACTION_BELOW = 0.02;  // of the image, which may seem to lie under the floor
constexpr double MIN_NOISE = 0.0007;         // per metre
constexpr double CORRELATED_CELLS = 10;      // so many cells share one error
constexpr double LEVEL_THICKNESS_M = 0.04;

// One cell of a coarse grid. A plane is the w for which w . point = 1, and each cell lies in one.
struct Cell {
    Vector ray, tangent;
    double inverse_depth, roughness;
};

using Mask = std::vector<std::uint8_t>;

int count(const Mask& mask) { return int(std::count(mask.begin(), mask.end(), 1)); }

// The mean inverse depth of a block of `side` x `side` samples, or NaN if too few have a reading.
double block_mean(View<const float> image, int left, int top, int side, int skip) {
    float total = 0, readings = 0;
    for (int v = 0; v < side; ++v)
        for (int u = 0; u < side; ++u) {
            const float depth_m = image.row(top + v * skip)[left + u * skip];
            const bool is_valid = depth_m > MIN_RANGE_M && depth_m < MAX_RANGE_M;
            total += is_valid / std::max(depth_m, MIN_RANGE_M);
            readings += is_valid;
        }
    return readings > MIN_COVERAGE * side * side ? total / readings : NAN;
}

std::vector<Cell> cells_of(View<const float> image) {
    const int skip = std::max(image.width / COLUMNS / 4, 1), side = std::max(image.width / COLUMNS, 1) / skip;
    const int pitch = side * skip, rows = image.height / pitch, columns = image.width / pitch;
    std::vector<double> grid(std::size_t(rows) * columns);
    for (int row = 0; row < rows; ++row)
        for (int column = 0; column < columns; ++column)
            grid[row * columns + column] = block_mean(image, column * pitch, row * pitch, side, skip);

    std::vector<Cell> cells;
    const Pinhole camera = image.camera;
    const double centre_px = (side - 1) * skip / 2.0;
    for (int row = 1; row + 1 < rows; ++row)
        for (int column = 1; column + 1 < columns; ++column) {
            const double* at = &grid[row * columns + column];
            const double roughness = std::abs(*at - (at[-1] + at[1] + at[-columns] + at[columns]) / 4);
            if (std::isnan(roughness)) continue;
            const Vector ray{(column * pitch + centre_px - camera.cx) / camera.fx,
                             (row * pitch + centre_px - camera.cy) / camera.fy, 1};
            const double x = (at[1] - at[-1]) * camera.fx / (2 * pitch);
            const double y = (at[columns] - at[-columns]) * camera.fy / (2 * pitch);
            cells.push_back({ray, {x, y, *at - x * ray.x - y * ray.y}, *at, roughness});
        }
    return cells;
}

double median_roughness(const std::vector<Cell>& cells) {
    std::vector<double> values;
    for (const Cell& cell : cells) values.push_back(cell.roughness);
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
}

// The heights at which many of these cells lie.
std::vector<double> levels_of(std::vector<double> heights_m, double apart_m) {
    std::sort(heights_m.begin(), heights_m.end());
    std::vector<double> levels_m;
    while (int(levels_m.size()) < MAX_PLANES) {
        std::ptrdiff_t most = 0;
        double level_m = 0;
        for (auto first = heights_m.begin(); first != heights_m.end(); ++first) {
            const auto within = std::lower_bound(first, heights_m.end(), *first + LEVEL_THICKNESS_M) - first;
            if (within > most) most = within, level_m = first[within / 2];
        }
        if (most < MIN_LEVEL_CELLS) break;
        levels_m.push_back(level_m);
        const auto is_taken = [&](double each_m) { return std::abs(each_m - level_m) <= apart_m; };
        heights_m.erase(std::remove_if(heights_m.begin(), heights_m.end(), is_taken), heights_m.end());
    }
    return levels_m;
}

class FloorSearch {
public:
    FloorSearch(View<const float> image, Vector up_camera, double max_tilt_rad)
        : cells_(cells_of(image)), up_(up_camera), min_cosine_(std::cos(max_tilt_rad)) {
        for (const Cell& cell : cells_) is_level_.push_back(is_level(cell.tangent));
        noise_ = cells_.empty() ? MIN_NOISE : std::max(1.5 * median_roughness(cells_), MIN_NOISE);
        gradient_noise_ = noise_ * COLUMNS * image.camera.fx / image.width;
    }

    std::optional<Plane> run(double other_level_m) const {
        Mask candidates = is_level_;
        const int total = count(candidates);
        if (total < MIN_CELLS) return {};
        std::vector<Mask> supports;
        for (std::size_t k = 0, seen = 0; k < cells_.size(); ++k)
            if (candidates[k] && seen++ % (total / SEEDS + 1) == 0) supports.push_back(inliers(cells_[k].tangent, 5));
        for (int attempt = 0; attempt < MAX_PLANES; ++attempt) {
            for (Mask& support : supports)
                for (std::size_t k = 0; k < cells_.size(); ++k) support[k] &= candidates[k];
            const Mask seeded = *std::max_element(supports.begin(), supports.end(),
                                                  [](const Mask& a, const Mask& b) { return count(a) < count(b); });
            const Fit fit = refined(seeded);
            for (std::size_t k = 0; k < cells_.size(); ++k) candidates[k] &= !(fit.members[k] | seeded[k]);
            if (count(fit.members) >= MIN_CELLS && is_level(fit.plane) && fraction_below(fit) < MAX_FRACTION_BELOW)
                return described(fit, other_level_m);
        }
        return {};
    }

private:
    struct Fit {
        Mask members;
        Vector plane;
        Covariance inverse_gram;

        double residual(const Cell& cell) const { return cell.inverse_depth - dot(cell.ray, plane); }
        double height_m(const Cell& cell) const { return residual(cell) / (length(plane) * cell.inverse_depth); }
    };

    bool is_level(Vector plane) const { return -dot(plane, up_) > min_cosine_ * length(plane); }

    // The cells that a plane merely cuts through have another gradient.
    Mask inliers(Vector plane, double sigmas) const {
        Mask mask(cells_.size());
        for (std::size_t k = 0; k < cells_.size(); ++k) {
            const Cell& cell = cells_[k];
            const double gradient_error = std::abs(cell.tangent.x - plane.x) + std::abs(cell.tangent.y - plane.y);
            mask[k] = (std::abs(dot(plane, cell.ray) - cell.inverse_depth) < sigmas * noise_) &
                      (gradient_error < sigmas * gradient_noise_);
        }
        return mask;
    }

    Fit refined(const Mask& seeded) const {
        Fit fit{seeded, {}, {}};
        for (const double sigmas : {5, 4, 3}) {
            if (2 * count(fit.members) < MIN_CELLS) break;
            Covariance gram = Covariance::isotropic(3e-5);
            Vector sum{};
            for (std::size_t k = 0; k < cells_.size(); ++k) {
                if (!fit.members[k]) continue;
                for (int axis = 0; axis < 3; ++axis) gram.rows[axis] += cells_[k].ray[axis] * cells_[k].ray;
                sum += cells_[k].inverse_depth * cells_[k].ray;
            }
            fit.inverse_gram = gram.inverse();
            fit.plane = fit.inverse_gram * sum;
            fit.members = inliers(fit.plane, sigmas);
        }
        return fit;
    }

    double fraction_below(const Fit& fit) const {
        const auto is_below = [&](const Cell& cell) {
            return fit.residual(cell) < -4 * noise_ && fit.height_m(cell) < -0.1;
        };
        return double(std::count_if(cells_.begin(), cells_.end(), is_below)) / cells_.size();
    }

    Plane described(const Fit& fit, double other_level_m) const {
        const double members = count(fit.members), distance_m = 1 / length(fit.plane);
        double squared_residual = 0, inverse_depth = 0, squared_range_m2 = 0;
        Vector ray{}, point{};
        std::vector<double> heights_m;
        for (std::size_t k = 0; k < cells_.size(); ++k) {
            const Cell& cell = cells_[k];
            if (is_level_[k] && fit.height_m(cell) > other_level_m) heights_m.push_back(fit.height_m(cell));
            if (!fit.members[k]) continue;
            squared_residual += square(fit.residual(cell)) / members;
            inverse_depth += cell.inverse_depth;
            ray += cell.ray;
            point += cell.ray / (cell.inverse_depth * members);
            squared_range_m2 += dot(cell.ray, cell.ray) / (square(cell.inverse_depth) * members);
        }
        const Vector normal = -distance_m * fit.plane;
        const Covariance across = Covariance::about(normal, 0, 1);
        const double variance = CORRELATED_CELLS * std::max(squared_residual, square(MIN_NOISE) / 4);
        Covariance covariance;
        for (int axis = 0; axis < 3; ++axis)
            covariance.rows[axis] = variance * square(distance_m) * (across * (fit.inverse_gram * across.rows[axis]));
        const double span_m = 3.5 * std::sqrt(positive(squared_range_m2 - dot(point, point)));
        return {normal, distance_m, covariance, ray / inverse_depth, span_m, levels_of(heights_m, other_level_m)};
    }

    std::vector<Cell> cells_;
    Mask is_level_;
    Vector up_;
    double min_cosine_, noise_, gradient_noise_;
};

}  // namespace

std::optional<Plane> find_floor(View<const float> image, Vector up_camera, double max_tilt_rad, double other_level_m) {
    return FloorSearch(image, up_camera, max_tilt_rad).run(other_level_m);
}
