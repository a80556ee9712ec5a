"""Where an exception came from: the last resort, where its class says too little."""
