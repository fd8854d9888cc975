openapi: 3.1.0
info:
  title: Resolvent
  description: 'A reconstruction service: post a job spec, follow its events, download the result.'
  license:
    name: MIT OR Apache-2.0
    identifier: MIT OR Apache-2.0
  version: 0.1.0
paths:
  /healthz:
    get:
      tags:
      - service
      summary: Liveness
      operationId: liveness
      responses:
        '200':
          description: The process answers
          content:
            text/plain:
              schema:
                type: string
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
  /metrics:
    get:
      tags:
      - service
      summary: Prometheus metrics
      operationId: metrics
      responses:
        '200':
          description: The text format
          content:
            text/plain:
              schema:
                type: string
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /openapi.yaml:
    get:
      tags:
      - service
      summary: This contract
      operationId: contract
      responses:
        '200':
          description: OpenAPI 3.1
          content:
            application/yaml:
              schema:
                type: string
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
  /readyz:
    get:
      tags:
      - service
      summary: Readiness
      description: 503 while the store is away or the server is shutting down.
      operationId: readiness
      responses:
        '200':
          description: It takes jobs
          content:
            text/plain:
              schema:
                type: string
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
  /v1/arrays:
    post:
      tags:
      - arrays
      summary: Upload an array
      description: The body is a file, recognised by its content; ENVI and BART come as multipart, with their `.hdr`. The same values get the same id.
      operationId: upload_array
      parameters:
      - name: variable
        in: query
        description: Picks from a container
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/Files'
        required: true
      responses:
        '201':
          description: The array is stored
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ArrayInfo'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/arrays/{id}:
    get:
      tags:
      - arrays
      summary: Describe an array
      operationId: get_array
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      responses:
        '200':
          description: Its shape and type
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ArrayInfo'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
    delete:
      tags:
      - arrays
      summary: Delete an array
      description: Refused with 409 while a stored job or a registered operator uses it.
      operationId: delete_array
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      responses:
        '204':
          description: The array is gone
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/arrays/{id}/data:
    get:
      tags:
      - arrays
      summary: Download an array
      description: A sparse array comes back dense.
      operationId: get_array_data
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      - name: format
        in: query
        required: false
        schema:
          type: string
          default: npy
          enum:
          - npy
          - json
          - csv
          - png
          - tiff
          - mat
          - fits
          - nii
          - cfl
          - hdr
      responses:
        '200':
          description: The array as a file
          headers:
            resolvent-loss:
              schema:
                type: string
              description: What the format could not keep, such as values that a PNG clips
          content:
            application/octet-stream: {}
            application/json: {}
            text/csv: {}
            image/png: {}
            image/tiff: {}
            application/x-matlab-data: {}
            application/fits: {}
            text/plain: {}
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/jobs:
    get:
      tags:
      - jobs
      summary: List jobs
      operationId: list_jobs
      parameters:
      - name: state
        in: query
        required: false
        schema:
          $ref: '#/components/schemas/State'
      - name: label
        in: query
        description: '`key=value`, or `key` for any value; a job must match all'
        required: false
        schema:
          type: array
          items:
            type: string
      - name: limit
        in: query
        description: 50 by default; a page holds 1000 at most
        required: false
        schema:
          type: integer
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before
        required: false
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: A page of jobs, newest first
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/JobList'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
    post:
      tags:
      - jobs
      summary: Post a job
      description: Checks the spec, stores the job durably, and queues it.
      operationId: create_job
      parameters:
      - name: Prefer
        in: header
        description: '`wait=SECONDS`, up to 300, waits for the job to end'
        required: false
        schema:
          type:
          - string
          - 'null'
      - name: Idempotency-Key
        in: header
        description: A retry under the same key returns the same job
        required: false
        schema:
          type:
          - string
          - 'null'
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Spec'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/Multipart'
        required: true
      responses:
        '200':
          description: The job ended within the wait
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '202':
          description: The job is stored
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/jobs/{id}:
    get:
      tags:
      - jobs
      summary: Get a job
      operationId: get_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Prefer
        in: header
        description: '`wait=SECONDS`, up to 300, waits for the job to end'
        required: false
        schema:
          type:
          - string
          - 'null'
      responses:
        '200':
          description: The job
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
    delete:
      tags:
      - jobs
      summary: Delete an ended job
      description: Its outputs and inline arrays go too, unless something else uses them.
      operationId: delete_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: The job is gone
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/jobs/{id}/cancel:
    post:
      tags:
      - jobs
      summary: Cancel a job
      description: A running job keeps its last iterate as `solution`.
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The job has ended
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '202':
          description: The job will stop once its precomputation or its iteration is done
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/jobs/{id}/events:
    get:
      tags:
      - jobs
      summary: Follow a job
      description: 'The history, then events as they happen: `state`, `search` (a `Trial`), `progress` (a `Progress`), and last `done` (the `Job`).'
      operationId: follow_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: Last-Event-ID
        in: header
        description: Resumes after the event of this `id`; empty, from the start
        required: false
        schema:
          type:
          - string
          - 'null'
      responses:
        '200':
          description: The stream, which closes after `done`
          content:
            text/event-stream:
              schema:
                $ref: '#/components/schemas/ServerEvent'
        '204':
          description: '`Last-Event-ID` is that of `done`, so there is nothing more'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/jobs/{id}/outputs/{name}:
    get:
      tags:
      - jobs
      summary: Download an output
      operationId: get_output
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: name
        in: path
        description: '`solution`, or another key of `result.outputs`'
        required: true
        schema:
          type: string
      - name: format
        in: query
        required: false
        schema:
          type: string
          default: npy
          enum:
          - npy
          - json
          - csv
          - png
          - tiff
          - mat
          - fits
          - nii
          - cfl
          - hdr
      responses:
        '200':
          description: The array as a file
          headers:
            resolvent-loss:
              schema:
                type: string
              description: What the format could not keep, such as values that a PNG clips
          content:
            application/octet-stream: {}
            application/json: {}
            text/csv: {}
            image/png: {}
            image/tiff: {}
            application/x-matlab-data: {}
            application/fits: {}
            text/plain: {}
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/operators:
    get:
      tags:
      - operators
      summary: List operators
      operationId: list_operators
      responses:
        '200':
          description: All of them, newest first
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/OperatorList'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
    post:
      tags:
      - operators
      summary: Register an operator
      description: 'Its precomputation starts at once. A spec then gives `{"id": ...}` as its operator.'
      operationId: register_operator
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/OperatorSpec'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/Multipart'
        required: true
      responses:
        '201':
          description: The operator is stored
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RegisteredOperator'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/operators/{id}:
    get:
      tags:
      - operators
      summary: Get an operator
      operationId: get_operator
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      responses:
        '200':
          description: The operator
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RegisteredOperator'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
    delete:
      tags:
      - operators
      summary: Delete an operator
      description: 'Jobs that named it are unaffected: each holds the operator itself.'
      operationId: delete_operator
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      responses:
        '204':
          description: The operator is gone
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
  /v1/plans:
    post:
      tags:
      - jobs
      summary: Plan a job
      description: Checks a spec and says how it would be solved. Nothing is solved or stored.
      operationId: plan_job
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Spec'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/Multipart'
        required: true
      responses:
        '200':
          description: The plan
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PlannedJob'
        default:
          description: A refusal, with its cause and its mend
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/ApiError'
      security:
      - apiKey: []
      - {}
components:
  schemas:
    ApiError:
      type: object
      description: 'An RFC 9457 problem: the body of every refusal, and a failed job''s `error`.'
      required:
      - type
      - title
      - status
      - code
      - detail
      properties:
        type:
          type: string
          description: '`urn:resolvent:error:` and the code.'
        title:
          type: string
        status:
          type: integer
          format: int32
          minimum: 0
        code:
          type: string
          description: A stable name for the kind of error.
        detail:
          type: string
          description: The cause and the mend.
        pointer:
          type:
          - string
          - 'null'
          description: A JSON pointer to the field at fault.
    Array:
      anyOf:
      - $ref: '#/components/schemas/NestedLists'
      - $ref: '#/components/schemas/ComplexArray'
      - $ref: '#/components/schemas/SparseArray'
      - $ref: '#/components/schemas/PackedArray'
      - $ref: '#/components/schemas/Stored'
      - $ref: '#/components/schemas/PartArray'
      - $ref: '#/components/schemas/UnknownKernel'
      description: Any number of dimensions, in C order.
    ArrayInfo:
      type: object
      required:
      - id
      - shape
      - dtype
      properties:
        id:
          type: string
          description: A hash of the values, the shape, the dtype and the channel axis.
        shape:
          type: array
          items:
            type: integer
            minimum: 0
        dtype:
          type: string
          description: A NumPy name.
        channel_axis:
          type:
          - integer
          - 'null'
          minimum: 0
    CacheUse:
      type: string
      description: Whether the operator's precomputation was in the cache; `none` if it needs none.
      enum:
      - hit
      - miss
      - none
    ComplexArray:
      type: object
      description: A complex array as its two parts.
      required:
      - real
      - imag
      properties:
        real:
          $ref: '#/components/schemas/NestedLists'
        imag:
          $ref: '#/components/schemas/NestedLists'
      additionalProperties: false
    Constraint:
      anyOf:
      - type: object
        title: nonnegative
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - nonnegative
        additionalProperties: false
      - type: string
        enum:
        - nonnegative
      - type: object
        title: box
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - box
          lower:
            anyOf:
            - type: number
            - type: 'null'
          upper:
            anyOf:
            - type: number
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - box
      - type: object
        title: sum_to_one
        description: Along `channel_axis`, else axis 0.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - sum_to_one
        additionalProperties: false
      - type: string
        enum:
        - sum_to_one
      - type: object
        title: simplex
        description: Nonnegative and summing to one.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - simplex
        additionalProperties: false
      - type: string
        enum:
        - simplex
      description: A set that the solution lies in exactly.
    Fidelity:
      anyOf:
      - type: object
        title: gaussian
        description: ½ Σ |r|²
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - gaussian
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each entry of the data.
        additionalProperties: false
      - type: string
        enum:
        - gaussian
      - type: object
        title: l1
        description: Σ |r|
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - l1
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each entry of the data.
        additionalProperties: false
      - type: string
        enum:
        - l1
      - type: object
        title: huber
        description: Σ r²/2 where |r| ≤ δ, else δ|r| − δ²/2
        required:
        - delta
        - type
        properties:
          type:
            type: string
            enum:
            - huber
          delta:
            type: number
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
        additionalProperties: false
      - type: object
        title: poisson
        description: Σ (z + b) − y + y·log(y/(z + b)); implies `nonnegative`.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - poisson
          background:
            anyOf:
            - type: number
            - type: 'null'
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - poisson
      - type: object
        title: multiplicative
        description: L Σ z − log y + y·exp(−z) − 1, on the log intensity.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - multiplicative
          looks:
            anyOf:
            - type: number
            - type: 'null'
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - multiplicative
      - type: object
        title: logistic
        description: Σ log(1 + exp(−yz))
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - logistic
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each entry of the data.
        additionalProperties: false
      - type: string
        enum:
        - logistic
      - type: object
        title: hinge
        description: Σ max(0, 1 − yz)
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - hinge
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each entry of the data.
        additionalProperties: false
      - type: string
        enum:
        - hinge
      - type: object
        title: exponential
        description: Σ exp(−yz)
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - exponential
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each entry of the data.
        additionalProperties: false
      - type: string
        enum:
        - exponential
      - type: object
        title: covariance
        description: −log det X + tr(YX)
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - covariance
          weight:
            anyOf:
            - type: number
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each entry of the data.
        additionalProperties: false
      - type: string
        enum:
        - covariance
      description: How misfit is measured, with z = Ax and r = z − y.
    File:
      type: string
      format: binary
    Files:
      type: object
      properties:
        data:
          type: string
          format: binary
        header:
          type: string
          format: binary
    Formulation:
      anyOf:
      - type: object
        title: penalised
        description: The least fidelity plus regularisers.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - penalised
            - penalized
            - tikhonov
        additionalProperties: false
      - type: string
        enum:
        - penalised
        - penalized
        - tikhonov
      - type: object
        title: constrained
        description: The least regularisers within a misfit.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - constrained
            - morozov
          epsilon:
            anyOf:
            - type: number
            - type: 'null'
            description: The bound on the misfit.
          noise:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
            description: 'In place of `epsilon`: the noise''s standard deviation, or `"auto"` for Gaussian or Poisson data.'
        additionalProperties: false
      - type: string
        enum:
        - constrained
        - morozov
      - type: object
        title: budget
        description: The least fidelity with the regulariser at most `delta`.
        required:
        - delta
        - type
        properties:
          type:
            type: string
            enum:
            - budget
            - ivanov
          delta:
            type: number
            description: The bound on the weighted regulariser.
        additionalProperties: false
      description: How the fidelity and the regularisers are traded.
    Job:
      type: object
      required:
      - id
      - state
      - created_at
      - spec
      - plan
      - warnings
      properties:
        id:
          type: string
          format: uuid
        state:
          $ref: '#/components/schemas/State'
        created_at:
          type: string
          format: date-time
        started_at:
          type:
          - string
          - 'null'
          format: date-time
        finished_at:
          type:
          - string
          - 'null'
          format: date-time
        spec:
          $ref: '#/components/schemas/Spec'
        plan:
          $ref: '#/components/schemas/Plan'
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
        result:
          oneOf:
          - $ref: '#/components/schemas/JobResult'
          - type: 'null'
        error:
          oneOf:
          - $ref: '#/components/schemas/ApiError'
          - type: 'null'
        submitted_by:
          type:
          - string
          - 'null'
          description: The name of the API key that posted it.
    JobList:
      type: object
      required:
      - jobs
      properties:
        jobs:
          type: array
          items:
            $ref: '#/components/schemas/Job'
          description: Newest first.
        next:
          type:
          - string
          - 'null'
          description: The cursor of the next page.
    JobResult:
      type: object
      required:
      - stop
      - iterations
      - operator_calls
      - weights
      - cache
      - seconds
      - outputs
      properties:
        stop:
          $ref: '#/components/schemas/Stop'
        iterations:
          type: integer
          format: int64
          minimum: 0
        operator_calls:
          type: integer
          format: int64
          description: Applications of the operator and its adjoint.
          minimum: 0
        objective:
          type:
          - number
          - 'null'
          format: double
          description: Evaluated on the outputs; `null` if an unfinished iterate makes it infinite.
        residual_norm:
          type:
          - number
          - 'null'
          format: double
          description: ‖Ax − y‖ over the observed entries.
        gap:
          type:
          - number
          - 'null'
          format: double
          description: A proven bound on the objective's relative error, or `null`; never an estimate.
        weights:
          type: array
          items:
            type: number
            format: double
          description: The regularisers' weights, whether given or chosen.
        epsilon:
          type:
          - number
          - 'null'
          format: double
          description: The bound on a constrained problem's misfit.
        cache:
          $ref: '#/components/schemas/CacheUse'
        seconds:
          $ref: '#/components/schemas/Seconds'
        quality:
          oneOf:
          - $ref: '#/components/schemas/Quality'
          - type: 'null'
        outputs:
          type: object
          additionalProperties:
            $ref: '#/components/schemas/ArrayInfo'
          propertyNames:
            type: string
        path:
          type: array
          items:
            $ref: '#/components/schemas/PathPoint'
          description: In the order of the output `path`.
    KernelEstimate:
      type: object
      description: How a kernel is estimated from the blurred image.
      required:
      - shape
      properties:
        shape:
          type: array
          items:
            type: integer
            minimum: 0
          description: Two sizes, a little larger than the blur.
        sparsity:
          anyOf:
          - type: number
          - type: 'null'
          description: Taps below this share of the peak are dropped, unless they fringe a stronger one; by default 0.05.
        saturation:
          anyOf:
          - type: number
          - type: 'null'
          description: Entries of the data at or above this level are left out.
      additionalProperties: false
    Multipart:
      type: object
      required:
      - spec
      properties:
        spec:
          type: string
          description: 'The JSON, in which `{"part": NAME}` stands for each other part.'
      additionalProperties:
        type: string
        format: binary
    NestedLists:
      anyOf:
      - type: number
      - type: array
        items:
          anyOf:
          - $ref: '#/components/schemas/NestedLists'
          - type: boolean
          - type: 'null'
      description: A number, or lists of equal length nested to any depth; `null` marks a missing entry.
    Observation:
      type: object
      required:
      - data
      properties:
        data:
          $ref: '#/components/schemas/Array'
        operator:
          anyOf:
          - anyOf:
            - anyOf:
              - $ref: '#/components/schemas/Operator'
              - $ref: '#/components/schemas/Stored'
            - type: array
              items:
                anyOf:
                - $ref: '#/components/schemas/Operator'
                - $ref: '#/components/schemas/Stored'
          - type: 'null'
        fidelity:
          anyOf:
          - $ref: '#/components/schemas/Fidelity'
          - type: 'null'
      additionalProperties: false
    Operator:
      anyOf:
      - type: object
        title: identity
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - identity
        additionalProperties: false
      - type: string
        enum:
        - identity
      - type: object
        title: matrix
        description: Acts along `channel_axis`, else axis 0; with 1-D data and a `shape`, on the flattened unknown.
        required:
        - matrix
        - type
        properties:
          type:
            type: string
            enum:
            - matrix
          matrix:
            $ref: '#/components/schemas/Array'
            description: Dense or sparse, real or complex.
        additionalProperties: false
      - type: object
        title: convolution
        description: Over the spatial axes, as `scipy.ndimage.convolve`.
        required:
        - kernel
        - type
        properties:
          type:
            type: string
            enum:
            - convolution
          kernel:
            $ref: '#/components/schemas/Array'
          boundary:
            anyOf:
            - type: string
              enum:
              - unknown
              - periodic
              - reflect
              - zero
            - type: 'null'
          normalise:
            anyOf:
            - type: boolean
            - type: 'null'
            description: Divides the kernel by its sum; by default when that sum is over half the sum of the moduli.
          normalize:
            anyOf:
            - type: boolean
            - type: 'null'
            description: Another spelling of `normalise`.
          centre:
            anyOf:
            - anyOf:
              - type: array
                items:
                  type: integer
                  minimum: 0
              - type: string
                enum:
                - peak
            - type: 'null'
            description: By default `size // 2` on each axis.
          center:
            anyOf:
            - anyOf:
              - type: array
                items:
                  type: integer
                  minimum: 0
              - type: string
                enum:
                - peak
            - type: 'null'
            description: Another spelling of `centre`.
        additionalProperties: false
      - type: object
        title: mask
        description: Leaves out the entries where the mask is 0.
        required:
        - mask
        - type
        properties:
          type:
            type: string
            enum:
            - mask
          mask:
            $ref: '#/components/schemas/Array'
            description: Of the data's shape or its spatial shape.
        additionalProperties: false
      - type: object
        title: downsample
        description: Keeps every `factor`-th sample.
        required:
        - factor
        - type
        properties:
          type:
            type: string
            enum:
            - downsample
          factor:
            anyOf:
            - type: integer
              minimum: 0
            - type: array
              items:
                type: integer
                minimum: 0
            description: One, or one for each spatial axis.
        additionalProperties: false
      - type: object
        title: fourier
        description: The unitary DFT over the spatial axes.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - fourier
          mask:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: By default, where the data is not 0.
          centred:
            anyOf:
            - type: boolean
            - type: 'null'
            description: Whether the zero frequency and the image's origin are in the middle.
          centered:
            anyOf:
            - type: boolean
            - type: 'null'
            description: Another spelling of `centred`.
          sensitivities:
            anyOf:
            - anyOf:
              - $ref: '#/components/schemas/Array'
              - type: string
                enum:
                - auto
            - type: 'null'
            description: Coil maps, coils first; `"auto"` estimates them from the sampled centre of k-space.
        additionalProperties: false
      - type: string
        enum:
        - fourier
      - type: object
        title: partial_transform
        description: Some rows of an orthonormal transform of the flattened unknown.
        required:
        - transform
        - size
        - rows
        - type
        properties:
          type:
            type: string
            enum:
            - partial_transform
          transform:
            type: string
            enum:
            - hadamard
            - dct
            - dft
          size:
            type: integer
            minimum: 0
          rows:
            $ref: '#/components/schemas/Array'
          permutation:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: Reorders the unknown before the transform.
        additionalProperties: false
      - type: object
        title: radon
        description: Parallel-beam projections; the data is angles × detectors.
        required:
        - angles
        - type
        properties:
          type:
            type: string
            enum:
            - radon
          angles:
            $ref: '#/components/schemas/Array'
            description: In degrees.
          size:
            anyOf:
            - type: integer
              minimum: 0
            - type: 'null'
            description: The image's side; by default the number of detectors.
        additionalProperties: false
      description: A linear map from the unknown towards the data.
    OperatorList:
      type: object
      required:
      - operators
      properties:
        operators:
          type: array
          items:
            $ref: '#/components/schemas/RegisteredOperator'
    OperatorSpec:
      type: object
      description: An operator to register.
      required:
      - operator
      properties:
        operator:
          anyOf:
          - anyOf:
            - $ref: '#/components/schemas/Operator'
            - $ref: '#/components/schemas/Stored'
          - type: array
            items:
              anyOf:
              - $ref: '#/components/schemas/Operator'
              - $ref: '#/components/schemas/Stored'
        shape:
          anyOf:
          - type: array
            items:
              type: integer
              minimum: 0
          - type: 'null'
          description: The shape of the solutions, on which a kernel's spectrum depends.
        channel_axis:
          anyOf:
          - type: integer
          - type: 'null'
          description: The axis of `shape` that holds colours, bands or frames.
      additionalProperties: false
    PackedArray:
      type: object
      description: Little-endian values in C order.
      required:
      - shape
      - dtype
      - base64
      properties:
        shape:
          type: array
          items:
            type: integer
            minimum: 0
        dtype:
          type: string
          description: A NumPy name, such as `float32`.
        base64:
          type: string
      additionalProperties: false
    PartArray:
      type: object
      description: A part of the same multipart request.
      required:
      - part
      properties:
        part:
          type: string
        variable:
          anyOf:
          - type: string
          - type: 'null'
          description: Picks from a container.
      additionalProperties: false
    PathPoint:
      type: object
      description: How one weight of a path was solved.
      required:
      - weight
      - stop
      - iterations
      properties:
        weight:
          type: number
          format: double
        stop:
          $ref: '#/components/schemas/Stop'
        iterations:
          type: integer
          format: int64
          minimum: 0
        objective:
          type:
          - number
          - 'null'
          format: double
        residual_norm:
          type:
          - number
          - 'null'
          format: double
    Plan:
      type: object
      description: How a job is solved.
      required:
      - algorithm
      - linear_solve
      - precision
      - memory_bytes
      properties:
        algorithm:
          type: string
        linear_solve:
          type: string
          description: '`diagonal`, `fft`, `eigenbasis`, `projection` or `cg`; `none` for an algorithm with no linear step.'
        precision:
          type: string
          description: '`float32` or `float64`.'
        memory_bytes:
          type: integer
          format: int64
          description: An estimate of the solve's peak memory.
          minimum: 0
    PlannedJob:
      type: object
      description: What a spec would do.
      required:
      - spec
      - plan
      - memory_bytes
      - solution_shape
      - warnings
      properties:
        spec:
          $ref: '#/components/schemas/Spec'
        plan:
          $ref: '#/components/schemas/Plan'
        memory_bytes:
          type: integer
          format: int64
          description: An estimate of the solve's peak memory.
          minimum: 0
        solution_shape:
          type: array
          items:
            type: integer
            minimum: 0
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
    Preview:
      type: object
      description: 'A small picture of the estimate: the middle slice of a stack, and the modulus of complex values.'
      required:
      - shape
      - low
      - high
      - base64
      properties:
        shape:
          type: array
          items:
            type: integer
            minimum: 0
          description: '`[samples]`, `[rows, columns]` or `[rows, columns, 3]`.'
        low:
          type: number
          format: double
          description: The value that a byte of 0 stands for.
        high:
          type: number
          format: double
          description: The value that a byte of 255 stands for.
        base64:
          type: string
          description: One byte for each sample, in C order.
    Progress:
      type: object
      description: The data of a `progress` event.
      required:
      - iteration
      - seconds
      properties:
        iteration:
          type: integer
          format: int64
          minimum: 0
        seconds:
          type: number
          format: double
        objective:
          type:
          - number
          - 'null'
          format: double
        operator_calls:
          type: integer
          format: int64
          minimum: 0
        estimated_error:
          type:
          - number
          - 'null'
          format: double
          description: The solver's estimate of the objective's relative error, which it stops on.
        primal_residual:
          type:
          - number
          - 'null'
          format: double
        dual_residual:
          type:
          - number
          - 'null'
          format: double
        gap:
          type:
          - number
          - 'null'
          format: double
        penalty:
          type:
          - number
          - 'null'
          format: double
        quality:
          oneOf:
          - $ref: '#/components/schemas/Quality'
          - type: 'null'
        preview:
          oneOf:
          - $ref: '#/components/schemas/Preview'
            description: In some events, if the spec has `solver.preview`.
          - type: 'null'
    Quality:
      type: object
      description: Errors against the spec's `reference`. An undefined or infinite figure is `null`.
      properties:
        psnr:
          type:
          - number
          - 'null'
          format: double
        isnr:
          type:
          - number
          - 'null'
          format: double
          description: The gain over the data in dB, where the data has the solution's shape and domain.
        mse:
          type:
          - number
          - 'null'
          format: double
        mae:
          type:
          - number
          - 'null'
          format: double
        relative_error:
          type:
          - number
          - 'null'
          format: double
    RegisteredOperator:
      type: object
      required:
      - id
      - operator
      - created_at
      properties:
        id:
          type: string
          description: A hash of the operator and the shape.
        operator:
          description: One operator or a list, with arrays as ids.
        shape:
          type:
          - array
          - 'null'
          items:
            type: integer
            minimum: 0
        channel_axis:
          type:
          - integer
          - 'null'
        created_at:
          type: string
          format: date-time
    Regulariser:
      anyOf:
      - type: object
        title: l1
        description: Σ w·|Tx|
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - l1
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each coefficient.
          transform:
            anyOf:
            - $ref: '#/components/schemas/Transform'
            - type: 'null'
          form:
            anyOf:
            - type: string
              enum:
              - analysis
              - synthesis
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - l1
      - type: object
        title: ridge
        description: ½ ‖Tx‖²
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - ridge
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
          transform:
            anyOf:
            - $ref: '#/components/schemas/Transform'
            - type: 'null'
          form:
            anyOf:
            - type: string
              enum:
              - analysis
              - synthesis
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - ridge
      - type: object
        title: linf
        description: max |x|
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - linf
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - linf
      - type: object
        title: tv
        description: Total variation along the spatial axes.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - tv
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
          isotropic:
            anyOf:
            - type: boolean
            - type: 'null'
          boundary:
            anyOf:
            - type: string
              enum:
              - neumann
              - periodic
            - type: 'null'
          spacing:
            anyOf:
            - anyOf:
              - type: number
              - type: array
                items:
                  type: number
            - type: 'null'
            description: One, or one for each spatial axis.
        additionalProperties: false
      - type: string
        enum:
        - tv
      - type: object
        title: group
        description: Σ w·‖x_G‖ over groups G.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - group
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
          groups:
            anyOf:
            - type: array
              items:
                type: array
                items:
                  type: integer
                  minimum: 0
            - type: 'null'
            description: Lists of flat indices, which may overlap or nest.
          axis:
            anyOf:
            - type: integer
            - type: 'null'
            description: 'In place of `groups`: the norm is taken along this axis.'
          norm:
            anyOf:
            - type: string
              enum:
              - l2
              - linf
            - type: 'null'
          weights:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: One for each group.
        additionalProperties: false
      - type: string
        enum:
        - group
      - type: object
        title: l0
        description: The count of nonzeros; not convex, so a local minimum.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - l0
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
          transform:
            anyOf:
            - $ref: '#/components/schemas/Transform'
            - type: 'null'
          form:
            anyOf:
            - type: string
              enum:
              - analysis
              - synthesis
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - l0
      - type: object
        title: nuclear
        description: The sum of the singular values.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - nuclear
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - nuclear
      - type: object
        title: spectral
        description: The largest singular value.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - spectral
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
        additionalProperties: false
      - type: string
        enum:
        - spectral
      - type: object
        title: denoiser
        description: Plug-and-play; not convex, and `objective` is then the fidelity alone.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - denoiser
          weight:
            anyOf:
            - anyOf:
              - type: number
              - type: string
                enum:
                - auto
            - type: 'null'
          denoiser:
            anyOf:
            - type: string
              enum:
              - gmm
              - collaborative
              - dictionary
            - type: 'null'
          prior:
            anyOf:
            - anyOf:
              - $ref: '#/components/schemas/Array'
              - type: string
                enum:
                - auto
            - type: 'null'
            description: From `resolvent prior train`, or `"auto"` to learn it from the data. By default `gmm` has a bundled generic one, and `dictionary` learns.
          adapt:
            anyOf:
            - type: boolean
            - type: 'null'
            description: Whether the prior is refined on the image being restored; by default true.
          guide:
            anyOf:
            - $ref: '#/components/schemas/Array'
            - type: 'null'
            description: A sharp image of the same scene, of the solution's spatial shape, whose structure every channel follows.
        additionalProperties: false
      - type: string
        enum:
        - denoiser
      description: What is known of the signal. A larger `weight` regularises more.
    Seconds:
      type: object
      required:
      - queue
      - precompute
      - solve
      properties:
        queue:
          type: number
          format: double
        precompute:
          type: number
          format: double
        solve:
          type: number
          format: double
    ServerEvent:
      type: object
      required:
      - id
      - event
      - data
      properties:
        id:
          type: string
          description: A rising whole number.
        event:
          type: string
          description: Its name.
        data:
          type: string
          description: JSON.
    Solver:
      type: object
      description: How to solve; the defaults need no tuning.
      properties:
        algorithm:
          anyOf:
          - type: string
            enum:
            - auto
            - admm
            - salsa
            - c_salsa
            - pidal
            - sunsal
            - bcqp_admm
            - primal_adm
            - dual_adm
            - ist
            - fista
            - twist
            - sparsa
            - gpsr
            - primal_dual
            - frank_wolfe
            - coordinate_descent
            - active_set
          - type: 'null'
        tolerance:
          anyOf:
          - type: number
          - type: 'null'
          description: The aim for the objective's relative error; 0 runs to `max_iterations`.
        max_iterations:
          anyOf:
          - type: integer
            minimum: 0
          - type: 'null'
        time_limit:
          anyOf:
          - type: number
          - type: 'null'
          description: In seconds.
        precision:
          anyOf:
          - type: string
            enum:
            - auto
            - float32
            - float64
          - type: 'null'
        penalty:
          anyOf:
          - anyOf:
            - type: number
            - type: string
              enum:
              - auto
          - type: 'null'
          description: A fixed ADMM penalty.
        relaxation:
          anyOf:
          - anyOf:
            - type: number
            - type: string
              enum:
              - auto
          - type: 'null'
          description: ADMM's over-relaxation, between 0 and 2.
        initial:
          anyOf:
          - $ref: '#/components/schemas/Array'
          - type: 'null'
          description: A warm start.
        path:
          anyOf:
          - anyOf:
            - type: array
              items:
                type: number
            - type: integer
              minimum: 0
          - type: 'null'
          description: 'Weights of the first regulariser, or a count of them: adds the output `path`.'
        continuation:
          anyOf:
          - anyOf:
            - type: boolean
            - type: string
              enum:
              - auto
          - type: 'null'
          description: Whether to start from heavier weights; by default where that helps.
        debias:
          anyOf:
          - type: boolean
          - type: 'null'
          description: Adds the output `debiased`.
        report_every:
          anyOf:
          - type: integer
            minimum: 0
          - type: 'null'
          description: A `progress` event at every so many iterations; thinning resumes after 20,000 events.
        preview:
          anyOf:
          - type: boolean
          - type: 'null'
          description: Whether some `progress` events carry a small picture of the estimate; false by default.
      additionalProperties: false
    SparseArray:
      type: object
      description: A matrix as entries, counted from 0; repeats add up.
      required:
      - shape
      - rows
      - columns
      - values
      properties:
        shape:
          type: array
          items:
            type: integer
            minimum: 0
        rows:
          $ref: '#/components/schemas/Array'
        columns:
          $ref: '#/components/schemas/Array'
        values:
          $ref: '#/components/schemas/Array'
      additionalProperties: false
    Spec:
      type: object
      description: A reconstruction problem and how to solve it.
      properties:
        data:
          anyOf:
          - $ref: '#/components/schemas/Array'
          - type: 'null'
          description: The measurements; NaN or `null` marks a missing one. Required unless there are `observations`.
        operator:
          anyOf:
          - anyOf:
            - anyOf:
              - $ref: '#/components/schemas/Operator'
              - $ref: '#/components/schemas/Stored'
            - type: array
              items:
                anyOf:
                - $ref: '#/components/schemas/Operator'
                - $ref: '#/components/schemas/Stored'
          - type: 'null'
          description: One, or a list applied first to last; by default `identity`.
        fidelity:
          anyOf:
          - $ref: '#/components/schemas/Fidelity'
          - type: 'null'
          description: By default `gaussian`.
        observations:
          anyOf:
          - type: array
            items:
              $ref: '#/components/schemas/Observation'
          - type: 'null'
          description: In place of `data`, `operator` and `fidelity`; their fidelities add up.
        regulariser:
          anyOf:
          - anyOf:
            - $ref: '#/components/schemas/Regulariser'
            - type: array
              items:
                $ref: '#/components/schemas/Regulariser'
          - type: 'null'
        regularizer:
          anyOf:
          - anyOf:
            - $ref: '#/components/schemas/Regulariser'
            - type: array
              items:
                $ref: '#/components/schemas/Regulariser'
          - type: 'null'
          description: Another spelling of `regulariser`.
        regularisers:
          anyOf:
          - anyOf:
            - $ref: '#/components/schemas/Regulariser'
            - type: array
              items:
                $ref: '#/components/schemas/Regulariser'
          - type: 'null'
          description: Another spelling of `regulariser`.
        regularizers:
          anyOf:
          - anyOf:
            - $ref: '#/components/schemas/Regulariser'
            - type: array
              items:
                $ref: '#/components/schemas/Regulariser'
          - type: 'null'
          description: Another spelling of `regulariser`.
        constraints:
          anyOf:
          - anyOf:
            - $ref: '#/components/schemas/Constraint'
            - type: array
              items:
                $ref: '#/components/schemas/Constraint'
          - type: 'null'
        formulation:
          anyOf:
          - $ref: '#/components/schemas/Formulation'
          - type: 'null'
        channel_axis:
          anyOf:
          - type: integer
          - type: 'null'
          description: The axis of colours, bands or frames; by default the data array's own, which `null` overrides.
        shape:
          anyOf:
          - type: array
            items:
              type: integer
              minimum: 0
          - type: 'null'
          description: The solution's shape, where the data does not settle it.
        domain:
          anyOf:
          - type: string
            enum:
            - real
            - complex
          - type: 'null'
          description: By default complex if the data or an operator is, unless there are constraints.
        solver:
          anyOf:
          - $ref: '#/components/schemas/Solver'
          - type: 'null'
        reference:
          anyOf:
          - $ref: '#/components/schemas/Array'
          - type: 'null'
          description: The true signal, which adds `quality` to results and events.
        reference_peak:
          anyOf:
          - type: number
          - type: 'null'
          description: The peak of `psnr`; by default the reference's range.
        labels:
          anyOf:
          - type: object
            additionalProperties:
              type: string
          - type: 'null'
          description: For your own book-keeping.
        priority:
          anyOf:
          - type: integer
          - type: 'null'
          description: From -1000 to 1000, by default 0. Among one API key's jobs, the higher starts first.
      additionalProperties: false
    State:
      type: string
      enum:
      - queued
      - running
      - succeeded
      - failed
      - cancelled
    Stop:
      type: string
      enum:
      - converged
      - max_iterations
      - time_limit
      - cancelled
    Stored:
      type: object
      description: Something stored before.
      required:
      - id
      properties:
        id:
          type: string
      additionalProperties: false
    Transform:
      anyOf:
      - type: object
        title: dct
        description: Orthonormal type II over the spatial axes.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - dct
        additionalProperties: false
      - type: string
        enum:
        - dct
      - type: object
        title: matrix
        description: On the flattened unknown.
        required:
        - matrix
        - type
        properties:
          type:
            type: string
            enum:
            - matrix
          matrix:
            $ref: '#/components/schemas/Array'
            description: Dense or sparse, real or complex.
        additionalProperties: false
      - type: object
        title: wavelet
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - wavelet
          family:
            anyOf:
            - type: string
            - type: 'null'
            description: '`haar`, `db1`…`db10`, `sym2`…`sym10` or `coif1`…`coif5`.'
          levels:
            anyOf:
            - type: integer
              minimum: 0
            - type: 'null'
            description: By default 4, or fewer on a small grid.
          decimated:
            anyOf:
            - type: boolean
            - type: 'null'
            description: The orthonormal basis in place of the undecimated frame.
          penalise_approximation:
            anyOf:
            - type: boolean
            - type: 'null'
            description: By default only in synthesis form.
          penalize_approximation:
            anyOf:
            - type: boolean
            - type: 'null'
            description: Another spelling of `penalise_approximation`.
        additionalProperties: false
      - type: string
        enum:
        - wavelet
      description: A linear map from the signal to coefficients.
    Trial:
      type: object
      description: 'The data of a `search` event: one trial in the choice of a weight or of the noise.'
      required:
      - weights
      - criterion
      - iterations
      - seconds
      properties:
        weights:
          type: array
          items:
            type: number
            format: double
          description: Of all the regularisers.
        criterion:
          type: string
          description: '`gcv`, `gaussian_risk`, `poisson_risk` or `held_out`.'
        score:
          type:
          - number
          - 'null'
          format: double
          description: Lower is better; `null` for a fit that leaves nothing to judge it on.
        iterations:
          type: integer
          format: int64
          description: That the trial took.
          minimum: 0
        seconds:
          type: number
          format: double
    UnknownKernel:
      type: object
      description: 'In place of a convolution''s kernel, and nowhere else: the job estimates it, and adds the output `kernel`.'
      required:
      - estimate
      properties:
        estimate:
          $ref: '#/components/schemas/KernelEstimate'
      additionalProperties: false
    Warning:
      type: object
      required:
      - code
      - message
      properties:
        code:
          type: string
        message:
          type: string
  securitySchemes:
    apiKey:
      type: http
      scheme: bearer
      description: Needed if the server has API keys
