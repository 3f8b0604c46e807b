# Thin clients: the work is done by Dask tasks, which write to the store.


rule store_block:
    """The bases and tiles of T and V within a sector, or between two."""
    output:
        lf.receipt("block"),
    log:
        lf.log("block"),
    threads: 0
    resources:
        dask_clients=1,
        mem_mb=20,
    shell:
        lf.ask_broker("block")


rule store_resolution:
    """The factors of T and V at one DLCQ resolution."""
    output:
        lf.receipt("resolution"),
    log:
        lf.log("resolution"),
    threads: 0
    resources:
        dask_clients=1,
        mem_mb=20,
    shell:
        lf.ask_broker("resolution")


rule store_tensor:
    """The tensor of the coupled-cluster equations."""
    output:
        lf.receipt("tensor"),
    log:
        lf.log("tensor"),
    threads: 0
    resources:
        dask_clients=1,
        mem_mb=20,
    shell:
        lf.ask_broker("tensor")
