// Multi-state multi-period stopover model, as in the published simulation design:
// logistic cumulative arrival, logit retention = tau[occasion] + gamma * age. N has a 1/N prior and is summed out.
data {
  int T; int K; int G;
  int U;                  // distinct (period, within-period history) pairs; the first T are all zero
  array[U] int period;
  array[U, K] int x;
  int Y;                  // distinct whole histories
  array[Y, T] int part;   // index into the U pairs
  vector[Y] count;
}
parameters {
  simplex[T] r;
  real<lower=0, upper=1> s;
  vector[T] delta;
  real<lower=0> eta;
  vector[K - 1] tau;
  real gamma;
  simplex[G] alpha;
  array[G] simplex[G] psi;
  row_vector<lower=0, upper=1>[G] p;
}
model {
  matrix[G, G] move;
  matrix[T, K] beta;
  array[K - 1] vector[K - 1] phi;
  vector[U] within;
  vector[Y + 1] like;
  for (g in 1:G) move[g] = psi[g]';
  for (t in 1:T) {
    row_vector[K] arrived = inv_logit(delta[t] + eta * linspaced_row_vector(K, 1, K));
    beta[t] = (arrived - append_col(0, arrived[1:(K - 1)])) / arrived[K];
  }
  for (k in 1:(K - 1)) phi[k] = inv_logit(tau[k] + gamma * linspaced_vector(K - 1, 0, K - 2));
  for (u in 1:U) {
    matrix[1, G] seed = to_matrix(alpha');
    matrix[K, G] here = rep_matrix(0, K, G);  // by age and state
    real gone = 0;
    int seen = 0;
    for (k in 1:K) {
      if (k > 1) {
        matrix[k - 1, G] was = here[1:(k - 1)];
        gone += sum((1 - phi[k - 1, 1:(k - 1)])' * was);
        here[2:k] = diag_pre_multiply(phi[k - 1, 1:(k - 1)], was) * move;
      }
      here[1] = seen ? rep_row_vector(0, G) : beta[period[u], k] * seed[1];
      if (x[u, k] == 0) {
        here[1:k] = diag_post_multiply(here[1:k], 1 - p);
      } else {
        for (g in 1:G) here[1:k, g] = g == x[u, k] ? here[1:k, g] * p[g] : rep_vector(0, k);
        gone = 0;
        seen = 1;
      }
    }
    within[u] = sum(here) + gone;
  }
  for (i in 1:(Y + 1)) {
    real present = 0;
    real gone = 0;
    int seen = 0;
    for (t in 1:T) {
      int u = i > Y ? t : part[i, t];
      gone = u > T ? 0 : gone + present * (1 - s);
      present = (present * s + (seen ? 0 : r[t])) * within[u];
      seen = seen || u > T;
    }
    like[i] = present + gone;
  }
  delta ~ normal(0, 2);
  eta ~ lognormal(0, 1);
  tau ~ normal(0, 1.8);
  gamma ~ normal(0, 1.5);
  target += dot_product(count, log(like[1:Y])) - sum(count) * log1m(like[Y + 1]);
}
