#: fail
/* What a function returns when an argument or a parameter is out of range. */
static inline double PREFIX_fail(void)
{
    errno = EDOM;
    return NAN;
}
#: sign
static inline double PREFIX_sign(double value)
{
    return (value > 0) - (value < 0);
}
#: min
/* Unlike fmin, this does not hide a NaN. */
static inline double PREFIX_min(double a, double b)
{
    return a < b || isnan(a) ? a : b;
}
#: max
/* Unlike fmax, this does not hide a NaN. */
static inline double PREFIX_max(double a, double b)
{
    return a > b || isnan(a) ? a : b;
}
#: function
typedef double (*PREFIX_function)(double, const PREFIX_parameters *);
#: panel
/* The 7-point Lobatto-Kronrod rule, and its distance from the 4-point rule. */
static inline double PREFIX_panel(PREFIX_function g, double low, double width, double *error, const PREFIX_parameters *params)
{
    static const double nodes[] = {-1, -0.816496580927726, -0.4472135954999579, 0,
                                   0.4472135954999579, 0.816496580927726, 1};
    static const double fine[] = {77, 432, 625, 672, 625, 432, 77};
    static const double coarse[] = {245, 0, 1225, 0, 1225, 0, 245};
    double sum = 0, difference = 0;
    for (int i = 0; i < 7; ++i) {
        const double point = low + width * (1 + nodes[i]) / 2;
        const double value = g(point, params) / 2940;
        if (point < 1e-15 && !isfinite(value)) continue; /* the integrand may be singular at 0 */
        sum += fine[i] * value;
        difference += (fine[i] - coarse[i]) * value;
    }
    *error = fabs(width * difference);
    return width * sum;
}
#: integrate
/* The integral of g >= 0 from 0, in steps that adapt to it. */
static inline double PREFIX_integrate(PREFIX_function g, double upper, const PREFIX_parameters *params)
{
    double low = 0, width = fmin(upper, 1), sum = 0, error;
    if (!(upper > 0 && upper < INFINITY)) return upper == 0 ? 0 : PREFIX_fail();
    const double scale = PREFIX_panel(g, 0, width, &error, params) / 100;
    for (long panels = 0; panels < 1000000; ++panels) {
        const int last = width >= upper - low;
        if (last) width = upper - low;
        const double part = PREFIX_panel(g, low, width, &error, params);
        const double tolerance = 1e-12 * fmax(sum + part, scale);
        if (error > tolerance && width > 1e-15 * low + 1e-300) {
            width /= 2;
            continue;
        }
        sum += part;
        if (last || !isfinite(sum)) return sum;
        low += width;
        if (error <= tolerance / 128 || width < 1e-14 * low) width = fmin(2 * width, low);
    }
    return PREFIX_fail();
}
#: solve
/* Where in [0, width] g, rising from 0, meets the target: Newton's method in logarithms, inside a bracket. */
static inline double PREFIX_solve(PREFIX_function g, PREFIX_function slope, double target, double width, const PREFIX_parameters *params)
{
    double low = 0, high = width, at = fmin(target, fmin(1, width / 2));
    int undefined = 0; /* whether g is NaN at the bracket's upper end */
    if (!(target > 0)) return target == 0 ? 0 : PREFIX_fail();
    for (int step = 0; step < 300; ++step) {
        const double value = g(at, params);
        if (value < target) {
            low = at;
        } else {
            high = at;
            undefined = isnan(value);
        }
        const double newton = at * pow(target / value, value / (at * slope(at, params)));
        if (fabs(newton - at) <= 1e-14 * at && fabs(value - target) <= 1e-9 * target) return newton;
        if (low < newton && newton < high && step < 40) at = newton;
        else if (isinf(high)) at = fmax(2 * at, at * at);
        else at = low > 0 ? sqrt(low) * sqrt(high) : fmin(at / 2, at * at);
        if (low >= (1 - 1e-15) * high || at == 0 || isinf(at)) return undefined ? PREFIX_fail() : at;
    }
    return PREFIX_fail();
}
#: mend
/* The value, or g's where it is NaN. */
static inline double PREFIX_mend(PREFIX_function g, double value, double at, const PREFIX_parameters *params)
{
    return isnan(value) ? g(at, params) : value;
}
#: differs
static inline int PREFIX_differs(double value, double reference)
{
    return !(fabs(value - reference) <= 1e-9 * fabs(reference) + 1e-15);
}
#: or_else
static inline double PREFIX_or_else(double value, double other)
{
    return isnan(value) ? other : value;
}
