# From saved states to what the user reads.


rule gather_tables:
    """spectrum.csv and the observables' tables."""
    input:
        lf.inputs("gather"),
    output:
        lf.receipt("gather"),
    log:
        lf.log("gather"),
    threads: lf.threads("gather")
    resources:
        **lf.resources("gather"),
    shell:
        lf.run_job("gather")


rule extrapolate_limits:
    """limits.csv and fits.csv."""
    input:
        lf.inputs("extrapolate"),
    output:
        lf.receipt("extrapolate"),
    log:
        lf.log("extrapolate"),
    threads: lf.threads("extrapolate")
    resources:
        **lf.resources("extrapolate"),
    shell:
        lf.run_job("extrapolate")


rule plot_study:
    """A study's figures."""
    input:
        lf.inputs("plot"),
    output:
        lf.receipt("plot"),
    log:
        lf.log("plot"),
    threads: lf.threads("plot")
    resources:
        **lf.resources("plot"),
    shell:
        lf.run_job("plot")


rule plot_comparison:
    """A figure across studies."""
    input:
        lf.inputs("compare"),
    output:
        lf.receipt("compare"),
    log:
        lf.log("compare"),
    threads: lf.threads("compare")
    resources:
        **lf.resources("compare"),
    shell:
        lf.run_job("compare")


rule write_report:
    """report.html and provenance.json."""
    input:
        lf.inputs("report"),
    output:
        lf.receipt("report"),
    log:
        lf.log("report"),
    threads: lf.threads("report")
    resources:
        **lf.resources("report"),
    shell:
        lf.run_job("report")
