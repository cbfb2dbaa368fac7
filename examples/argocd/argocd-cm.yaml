# Teaches Argo CD the health of Rollway's kinds, and the actions of a Promotion:
#   kubectl -n argocd patch configmap argocd-cm --patch-file argocd-cm.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.rollway.dev_Promotion: &rollway-health |
    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, stalled = conditions.Ready, conditions.Stalled
    if ready == nil or status.observedGeneration ~= obj.metadata.generation then
      return {status = "Progressing", message = "waiting for Rollway to see this change"}
    elseif stalled ~= nil and stalled.status == "True" then
      return {status = "Degraded", message = stalled.message}
    elseif ready.status == "True" then
      -- This includes a hold at targetPercent: it is what Git asks for, and Suspended would block the sync.
      return {status = "Healthy", message = ready.message}
    elseif ready.reason == "Paused" then
      -- A Pause, or a step that needs approval. A step that ends by itself is Progressing.
      return {status = "Suspended", message = ready.message}
    end
    return {status = "Progressing", message = ready.message}
  resource.customizations.health.rollway.dev_Environment: *rollway-health
  resource.customizations.health.rollway.dev_Deployment: *rollway-health

  resource.customizations.actions.rollway.dev_Promotion: |
    discovery.lua: |
      local status = obj.status or {}
      -- Nothing is offered until Rollway has seen the last edit and taken the last order.
      local phase = status.observedGeneration == obj.metadata.generation and obj.spec.action == nil and status.phase
      local pinned = false
      for _, condition in ipairs(status.conditions or {}) do
        pinned = pinned or (condition.type == "Ready" and condition.reason == "Paused")
      end
      local awaitsApproval = (status.step or {}).awaitsApproval == true
      local cancelable = phase == "Releasing" or phase == "RampingUp" or phase == "Paused"
      local running = cancelable or phase == "RampingDown"
      return {
        pause = {disabled = not running or pinned},
        resume = {disabled = not (running and (pinned or awaitsApproval))},
        cancel = {disabled = not (cancelable or phase == "Pending")},
        forward = {disabled = not running},
        retry = {disabled = not (phase == "Failed" or phase == "Canceled")},
      }
    definitions:
      - name: pause
        action.lua: |
          obj.spec.action = "Pause"
          return obj
      - name: resume
        action.lua: |
          obj.spec.action = "Resume"
          return obj
      - name: cancel
        action.lua: |
          obj.spec.action = "Cancel"
          return obj
      - name: forward
        action.lua: |
          obj.spec.action = "ForceRollForward"
          return obj
      - name: retry
        action.lua: |
          obj.spec.action = "Retry"
          return obj
