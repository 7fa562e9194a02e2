"""Linear sensors: a Gaussian sum with one covariance, which never needs fitting again."""
