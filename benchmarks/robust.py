"""Speed of `bb.robust`.

Samplers are compared by the effective draws a second of their worst parameter, by one estimator.
Our time is the whole call, diagnostics included. A peer's is its warm-up and sampling alone.
"""

import time
from functools import partial

import timing  # isort: skip
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from r_peer import run_r

import bayesbook as bb

JAGS_DRAWS = 25_000
POPULATIONS = [
    "theta[j] ~ dt(mu, 1 / tau^2, 4)",
    "theta[j] ~ dnorm(mu, w[j] / tau^2); w[j] ~ dgamma(2, 2)",
]
IN_JAGS = f"""
text <- textConnection("model {{
  for (j in 1:8) {{ y[j] ~ dnorm(theta[j], 1 / se[j]^2); POPULATION }}
  mu ~ dnorm(0, 1e-8); tau ~ dunif(0, 1000)
}}")
seeds <- lapply(1:4, function(k) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = k))
time <- system.time({{
  model <- jags.model(text, list(y = data$effect, se = data$se), seeds, 4, quiet = TRUE)
  draws <- coda.samples(model, c("mu", "tau", "theta"), {JAGS_DRAWS}, progress.bar = "none")
}})[[3]]
cat(time, unlist(draws))
"""
EM_IN_R = "cat(seconds(function() rlm(y ~ ., data), 3))"


def worst_size(draws: np.ndarray) -> float:
    """Give the least effective size of mu, tau and the effects, and check their means."""
    sizes = array_stats.ess(draws, chain_axis=0, draw_axis=1)
    right = bb.robust.shrinkage(bb.datasets.load("eight_schools"), nu=4).effects
    errors = np.abs(draws[..., 2:].mean(axis=(0, 1)) - right["mean"]) / right["sd"]
    assert (errors * np.sqrt(sizes[2:]) < 5).all()
    return float(sizes.min())


def ours(schools: pd.DataFrame) -> float:
    """Give our effective draws a second."""
    job = partial(bb.robust.hierarchical, schools, nu=4)
    return worst_size(np.dstack(list(job().draws.values()))) / timing.seconds(job, 9)


def jags(schools: pd.DataFrame) -> float | None:
    """Give those of JAGS, on the better of two ways to write the model."""
    rates = []
    for population in POPULATIONS:
        if not (found := run_r("rjags", schools, IN_JAGS.replace("POPULATION", population))):
            return None
        rates.append(worst_size(np.reshape(found[1:], (4, 10, JAGS_DRAWS)).mT) / found[0])
    return max(rates)


def nutpie(schools: pd.DataFrame) -> float | None:
    """Give those of PyMC with nutpie, on the non-centred form that suits it."""
    try:
        import nutpie
        import pymc as pm
    except ImportError:
        print("Missing peer: PyMC with nutpie (pip install pymc nutpie).")
        return None
    with pm.Model() as model:
        mu, tau = pm.Flat("mu"), pm.HalfFlat("tau")
        theta = pm.Deterministic("theta", mu + tau * pm.StudentT("z", nu=4, shape=8))
        pm.Normal("y", theta, schools["se"].to_numpy(), observed=schools["effect"].to_numpy())
    compiled, start = nutpie.compile_pymc_model(model), time.perf_counter()
    found = nutpie.sample(compiled, draws=5000, chains=4, cores=1, seed=0, progress_bar=False)
    seconds = time.perf_counter() - start
    return (
        worst_size(np.dstack([found.posterior[name] for name in ("mu", "tau", "theta")])) / seconds
    )


def main() -> None:
    """Print the two tables."""
    schools = bb.datasets.load("eight_schools")
    rates = {"`hierarchical`": ours(schools), "JAGS": jags(schools), "nutpie": nutpie(schools)}
    print("| sampler | effective draws a second | ours over it |\n|---|---|---|")
    for name, rate in rates.items():
        if rate:
            print(f"| {name} | {rate:,.0f} | {rates['`hierarchical`'] / rate:.1f} |")

    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(100_000, 10))).add_prefix("x")
    data["y"] = data.sum(axis=1) + rng.standard_t(4, len(data))
    peers = [("`MASS::rlm`", found[0])] if (found := run_r("MASS", data, EM_IN_R)) else []
    print()
    timing.heading()
    timing.report("EM, 100,000 by 10", partial(bb.robust.t_regression, "y ~ .", data))
    timing.report("ECME, the same", partial(bb.robust.t_regression, "y ~ .", data, "estimate"))
    timing.report("Huber, the same", partial(bb.robust.m_regression, "y ~ .", data), *peers)


if __name__ == "__main__":
    main()
