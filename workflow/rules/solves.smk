# A cluster executor gets the large jobs alone.


rule solve_small:
    """One method's cutoffs at one parity, for every coupling."""
    input:
        lf.inputs("solve"),
    output:
        lf.receipt("solve"),
    log:
        lf.log("solve"),
    threads: lf.threads("solve")
    resources:
        **lf.resources("solve"),
    shell:
        lf.run_job("solve")


rule solve_large:
    """The same, where it needs threads or a node of its own."""
    input:
        lf.inputs("solve_large"),
    output:
        lf.receipt("solve_large"),
    log:
        lf.log("solve_large"),
    threads: lf.threads("solve_large")
    resources:
        **lf.resources("solve_large"),
    shell:
        lf.run_job("solve_large")


rule observe_small:
    """One method's observables, from its saved states."""
    input:
        lf.inputs("observe"),
    output:
        lf.receipt("observe"),
    log:
        lf.log("observe"),
    threads: lf.threads("observe")
    resources:
        **lf.resources("observe"),
    shell:
        lf.run_job("observe")


rule observe_large:
    """The same, where it needs threads or a node of its own."""
    input:
        lf.inputs("observe_large"),
    output:
        lf.receipt("observe_large"),
    log:
        lf.log("observe_large"),
    threads: lf.threads("observe_large")
    resources:
        **lf.resources("observe_large"),
    shell:
        lf.run_job("observe_large")
