/* Under a steep production curve, growth plunges just above K, and the sampler diverges there.
 * So K is raised as the peak depletion nears that point. The peak is a smooth maximum:
 * log_sum_exp(power * log depletion). */

/* How far to raise the mode's log K, so that its peak is within those of the first approximation.
 * A steeper curve counts for more: linearised there, the model would hold K far too tightly. */
real raise_for_mode(real peak, real power, real most_peak, real width) {
  return width * log1p_exp((peak + log(power) - most_peak) / width) / power;
}

/* How far to raise log K under drawn states, with the Jacobian. The peak grows at 0.3 of its pace
 * once it is twice the mode's, and is enough to outweigh a few years' process errors. */
real raise_for_states_lp(real peak, real mode_peak, real power, real sd_over_u_msy) {
  real width = 0.35;
  real past = (peak - log(2 * exp(mode_peak) + 6 * sd_over_u_msy)) / width;
  target += log1m(0.7 * inv_logit(past));
  return 0.7 * width * log1p_exp(past) / power;
}
